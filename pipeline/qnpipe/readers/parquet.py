"""A Parquet file as a Table."""

from itertools import count

from qnpipe.readers.log import Log
from qnpipe.readers.table import Table, describe


def parquet_table(log: Log) -> Table:
    source = f"read_parquet({log.bind(str(log.binary_file))}, hive_partitioning = false)"
    names = log.db.sql(f"select * from {source}").columns
    cells = ", ".join(f"c{i}" for i in range(1, len(names) + 1))
    query = f"""
        select row_number() over () as record, null::varchar as problem, false as skip, {cells}
        from {source} as file({cells})"""
    [(rows,)] = log.db.execute(f"select count(*) from {source}").fetchall()
    return describe(log, query, names, lambda: ((row, "") for row in count(1)), rows)
