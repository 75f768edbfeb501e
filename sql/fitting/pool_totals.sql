-- One row per pool, login and quantity, with its sum over the replicas at each step. A step in which a running replica
-- was not scraped is left out. `replicas` are those of the last step.
with steps as (
    from pool_steps where quantity <> 'size'
),

lives as (
    select pool, login, quantity, min(step) as first_step, max(step) as last_step
    from steps
    group by pool, login, quantity, replica
),

sums as (
    select pool, exporter, login, quantity, step, min(opens) as opens, max(closes) as closes, sum(value) as value,
        list(replica) as replicas
    from steps
    group by pool, exporter, login, quantity, step
)

select pool, exporter, login, quantity, list(opens order by step) as opens, list(closes order by step) as closes,
    list(value order by step) as amounts, arg_max(replicas, step) as replicas
from sums
where len(replicas) = (
    select count(*)
    from lives
    where (lives.pool, lives.login, lives.quantity) = (sums.pool, sums.login, sums.quantity)
        and sums.step between first_step and last_step
)
group by pool, exporter, login, quantity
order by pool, login, quantity;
