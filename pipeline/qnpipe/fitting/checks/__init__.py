"""The finished model against the data, and the diagnostics."""
