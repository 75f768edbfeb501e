"""Giving a start to counters that are stamped only with their end."""

from qnpipe.readers.log import Log
from qnpipe.readers.values import shifted
from qnpipe.sql_files import sql


def stamped_intervals(log: Log, query: str) -> str:
    """Add `start_time` to a query that has `station` and `end_time`: by `--interval`, else from the previous row."""
    if log.options.interval_seconds:
        return f"select *, {shifted('end_time', f'-{log.options.interval_seconds!r}')} as start_time from ({query})"
    log.db.execute(f"create or replace temp table stamped as {query}")
    log.db.execute(f"create or replace temp table intervals as {sql('loading/stamped_intervals')}")
    [(ends, starts, silences)] = log.db.execute(
        "select count(end_time), count(start_time), count(distinct end_time) filter (after_silence) from intervals"
    ).fetchall()
    if ends and not starts:
        raise log.error("with only one time in the file, the interval's length is unknown. Pass --interval.")
    if silences:
        log.note(f"Long silences, taken as gaps in the log and not as long intervals: {silences:,}.")
    return "select * exclude (after_silence) from intervals"
