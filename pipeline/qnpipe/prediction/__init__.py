"""A Model and scenarios to results: solver choice, sweeps and sizing."""
