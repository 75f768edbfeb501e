-- One row per fit and thing that it noticed.
create table diagnostics (
    fit_id integer not null, -- The fit.
    level varchar not null, -- warning where a forecast may be wrong for it; note where it only explains a choice.
    kind varchar not null, -- What was noticed, such as clocks or inseparable.
    station varchar, -- The station concerned, if it is one.
    message varchar not null -- What was seen and what to do, in words.
);
