-- Version 2 to 3: the share of requests that a prediction loses. Earlier models could lose none.
alter table predictions add column lost double;
update predictions set lost = 0;
