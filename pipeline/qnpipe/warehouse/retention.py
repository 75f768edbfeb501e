"""Reducing old events to counters, which keeps the minute laws and frees their room."""

from datetime import datetime

from qnpipe.sql_files import sql
from qnpipe.warehouse.connection import transaction
from qnpipe.warehouse.schema import Connection
from qnpipe.warehouse.spans import drop_reduced_spans

MINUTE_US = 60_000_000


def reduce_before(db: Connection, horizon: datetime) -> int:
    """Replace the events that ended before the horizon with their sums by minute, and say how many there were."""
    ended = "coalesce(completion_time, arrival_time) < $horizon"
    # A request that is joined from its stays, or traced, keeps them all until it has ended itself.
    expired = f"{ended} and coalesce(request_id not in (select request_id from unfinished), true)"
    old_stays = "stays(timestamp '1970-01-01', $horizon)"
    with transaction(db):
        db.execute(
            f"create or replace temp table unfinished as select request_id from joined_requests($horizon, $horizon) "
            f"where arrival_time < $horizon and not {ended} union select request_id from events "
            f"where source_id in (select source_id from sources where vantage = 'trace') and not {ended}",
            {"horizon": horizon},
        )
        sums = stay_sums_over(f"(select * from {old_stays} where {expired})", MINUTE_US)
        db.execute(f"create or replace temp table sums as {sums}", {"horizon": horizon})
        db.execute(f"insert into readings by name {sql('loading/sums_as_readings')}", {"width_us": MINUTE_US})
        [(removed,)] = db.execute(f"delete from events where {expired}", {"horizon": horizon}).fetchall()
        drop_reduced_spans(db)
    return int(removed)


def stay_sums_over(stays: str, width_us: int) -> str:
    """The query of the `stay_sums` macro, over other stays."""
    body = sql("laws/stay_sums").partition(" as table\n")[2]
    return body.replace("stays(since, until)", stays).replace("width_us", f"{width_us:d}::bigint")
