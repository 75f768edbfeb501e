"""Arrow tables into the warehouse."""

import pyarrow as pa

from qnpipe.warehouse.schema import Connection


def append(db: Connection, relation: str, rows: pa.Table, **constants: object) -> None:
    """Insert rows by column name, each with the same values in the `constants` columns."""
    db.register("appended", rows.drop_columns([name for name in constants if name in rows.column_names]))
    extra = "".join(f", ${name} as {name}" for name in constants)
    db.execute(f"insert into {relation} by name select *{extra} from appended", constants)
    db.unregister("appended")
