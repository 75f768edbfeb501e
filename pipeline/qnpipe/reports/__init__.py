"""Results to Parquet, HTML and the terminal."""
