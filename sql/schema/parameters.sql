-- One row per fit, station and class.
create table parameters (
    fit_id integer not null, -- The fit.
    station varchar not null, -- The station.
    class varchar not null, -- The kind of request.
    visits double, -- Visits to the station per request of the class.
    service_time double, -- Work per visit, seconds.
    demand double, -- Work per request, seconds: visits times service time.
    demand_low double, -- Lower end of the demand's 90% interval, seconds.
    demand_high double, -- Upper end of the demand's 90% interval, seconds.
    servers double, -- Servers at the station.
    method varchar -- The estimator that gave the demand.
);
