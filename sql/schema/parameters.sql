-- One row per fit, station and class.
create table parameters (
    fit_id integer not null, -- The fit.
    station varchar not null, -- The station.
    class varchar not null, -- The kind of request.
    share double, -- The class's share of all requests, 0 to 1.
    visits double, -- Visits to the station per request of the class. NULL where nothing counted them.
    visits_low double, -- Lower end of the visits' 90% interval.
    visits_high double, -- Upper end of the visits' 90% interval.
    service_time double, -- Work per visit, seconds.
    service_time_low double, -- Lower end of the service time's 90% interval, seconds.
    service_time_high double, -- Upper end of the service time's 90% interval, seconds.
    demand double, -- Work per request, seconds: visits times service time.
    demand_low double, -- Lower end of the demand's 90% interval, seconds.
    demand_high double, -- Upper end of the demand's 90% interval, seconds.
    servers double, -- Servers at the station, or at each replica. NULL for a delay.
    method varchar, -- The estimator that gave the demand.
    separated boolean, -- False where the class could not be told from others, and has their combined demand.
    upper_bound boolean -- True where background work could not be told from the demand, and is counted in it.
);
