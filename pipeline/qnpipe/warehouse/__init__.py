"""DuckDB: connecting, schema versions, loading, and running `sql/`."""
