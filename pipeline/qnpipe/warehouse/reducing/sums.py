"""The reduction: the same files of sql/ in the same order, whatever the engine."""

import re
from collections.abc import Mapping, Sequence

import pyarrow as pa

from qnpipe.errors import QnpipeError
from qnpipe.sql_files import sql
from qnpipe.warehouse.reducing.engines import Engine
from qnpipe.warehouse.reducing.reading import Report
from qnpipe.warehouse.schema import Connection

DETAILS = ("reduced_services", "reduced_visits", "reduced_gaps", "reduced_users")
"""What a fit needs beyond the laws. Each is a query in sql/reducing/ and a table."""


def store_sums(
    db: Connection, engine: Engine, read: Mapping[int, Sequence[Report]], renewed: Sequence[int], width_us: int
) -> None:
    """Reduce the stays of all the sources that were read, as one log, and replace the sums of those to be renewed."""
    if not any(report.stays for reports in read.values() for report in reports):
        return
    _describe_sources(db, engine, read)
    for name, keep in (("reducing/events", False), ("laws/joined_requests", True), ("laws/stays", False)):
        engine.define(name.partition("/")[2], _query(name, width_us), keep)
    engine.define("requests", _query("reducing/requests", width_us))
    engine.define("pauses", _query("reducing/pauses", width_us), keep=True)
    own = {"ids": list(renewed)}
    db.register("fetched", engine.fetch(_query("laws/stay_sums", width_us)))
    db.execute("create or replace temp table sums as select * from fetched where source_id in $ids", own)
    db.execute("delete from readings where source_id in $ids and feed like '%events'", own)
    db.execute(f"insert into readings by name {sql('loading/sums_as_readings')}", {"width_us": width_us})
    for name in DETAILS:
        db.register("fetched", rows := engine.fetch(_query(f"reducing/{name}", width_us)))
        times = ", ".join(f"make_timestamp({each}) as {each}" for each in rows.column_names if each.endswith("_start"))
        db.execute(f"delete from {name} where source_id in $ids", own)
        db.execute(f"insert into {name} by name select * replace ({times}) from fetched where source_id in $ids", own)
    db.unregister("fetched")
    _check_unchanged(engine, [report for reports in read.values() for report in reports])


def _query(name: str, width_us: int) -> str:
    """A file's query, or its macro's, over all time. The macros that it calls are relations of the engine's."""
    body = re.sub(r"--.*", "", sql(name)).rpartition(" as table\n")[2].replace("(since, until)", "")
    values = {"since": "timestamp '1970-01-01'", "until": "timestamp '2200-01-01'", "width_us": f"{width_us}::bigint"}
    return re.sub(rf"\b({'|'.join(values)})\b", lambda match: values[match[1]], body)


def _describe_sources(db: Connection, engine: Engine, read: Mapping[int, Sequence[Report]]) -> None:
    pairs = [(report.task.number, source_id) for source_id, reports in read.items() for report in reports]
    files = """select file, source_id, vantage from sources
        join (select unnest(?::integer[]) as file, unnest(?::integer[]) as source_id) using (source_id)"""
    engine.define("files", db.sql(files, params=list(map(list, zip(*pairs, strict=True)))).to_arrow_table())
    small = {
        "sources": """select source_id, vantage, first_time, last_time,
            source_id in (select source_id from coverage where station = 'system') as has_system from sources""",
        "coverage": "select distinct source_id, feed from coverage",
    }
    for name, query in small.items():
        engine.define(name, db.sql(f"{query} where source_id in ?", params=[list(read)]).to_arrow_table())


def _check_unchanged(engine: Engine, reports: Sequence[Report]) -> None:
    """A lost executor's files are read again, and one that has changed meanwhile would not match its report."""
    rows: pa.Table = engine.fetch("select file, count(*) as stays from file_stays group by file")
    stays = dict(zip(*rows.to_pydict().values(), strict=True))
    for report in (report for report in reports if stays.get(report.task.number, 0) != report.stays):
        raise QnpipeError(f"{report.task.file.path}: it changed while it was read, so nothing was loaded. Try again.")
