"""Ingesting logs as sums per window, on DuckDB or on Spark, with no raw row kept."""
