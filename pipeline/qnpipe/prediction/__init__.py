"""A Model and scenarios to results: solver choice, sweeps and sizing."""

from qnpipe.prediction.changes import Change, apply_changes
from qnpipe.prediction.solution import Solution
from qnpipe.prediction.solving import solve

__all__ = ["Change", "Solution", "apply_changes", "solve"]
