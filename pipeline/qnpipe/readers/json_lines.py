"""One JSON object a line, as a Table with a column for each key."""

import json
from typing import Any

from qnpipe.readers.log import Log
from qnpipe.readers.table import Table, describe, line_query


def head_objects(log: Log) -> list[dict[str, Any]]:
    """The objects on the file's first lines."""
    objects = []
    for line in log.head.split("\n"):
        if line.lstrip().startswith("{"):
            try:
                objects.append(json.loads(line))
            except (ValueError, RecursionError):
                continue
    return objects


def json_table(log: Log) -> Table:
    # A key that is rare, such as a failure's, may first appear far down the file.
    every_key = f"select distinct unnest(try(json_keys(line))) from ({line_query(log)})"
    first_keys = dict.fromkeys(key for record in head_objects(log) for key in record)
    keys = list(first_keys | dict.fromkeys(sorted(key for (key,) in log.db.execute(every_key).fetchall())))
    if not keys:
        raise log.error("no line holds a JSON object. Each line must be one whole object.")
    pointers = ["/" + key.replace("~", "~0").replace("/", "~1") for key in keys]
    query = f"""
        select record,
            case when cells is null then 'the line is not valid JSON; it may be cut short' end as problem,
            trim(line) = '' as skip,
            {", ".join(f"cells[{i}] as c{i}" for i in range(1, len(keys) + 1))}
        from (select *, try(json_extract_string(line, {log.bind(pointers)})) as cells from ({line_query(log)}))"""
    return describe(log, query, keys, rows=log.scan.lines if log.scan.is_regular else None)
