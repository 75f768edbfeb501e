"""A Parquet file as a Table."""

from itertools import count

import duckdb

from qnpipe.readers.log import Log
from qnpipe.readers.table import Table, describe


def parquet_table(log: Log) -> Table:
    source = f"read_parquet({log.bind(str(log.binary_file))}, hive_partitioning = false)"
    try:
        names = log.db.sql(f"select * from {source}").columns
        # Every page is read once here, since damage that showed later would look like a fault of the warehouse.
        [(rows, *_)] = log.db.execute(f"select count(*), max(hash(columns(*))) from {source}").fetchall()
    except (duckdb.OutOfMemoryException, duckdb.InterruptException):
        raise
    except (duckdb.Error, UnicodeDecodeError) as error:
        cause = str(error).partition("\n")[0].replace(str(log.binary_file), log.path.name)
        raise log.error(f"the file cannot be parsed ({cause}). Check that it is whole.") from error
    cells = ", ".join(f"c{i}" for i in range(1, len(names) + 1))
    query = f"""
        select row_number() over () as record, null::varchar as problem, false as skip, {cells}
        from {source} as file({cells})"""
    return describe(log, query, names, lambda: ((row, "") for row in count(1)), rows)
