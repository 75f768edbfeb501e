"""Every number by which the fit decides something, with its reason, in the order of the fit's steps.

A difference counts when it is both significant and large enough to matter. Use the shared meanings below before
adding a number. Grids, seeds and the constants of a formula stay beside the code that uses them.
"""

# Shared by every step

SIGNIFICANT = 3.0
"""Standard errors. Chance goes this far once in 700 tests, and a fit makes dozens. See `stats/significance.py`."""

NEGLIGIBLE = 0.02
"""A share that no answer would show: of the requests, of the work, or of a time."""

SLIGHT = 0.05
"""The share by which two sound measurements of one quantity may differ, through rounding and the edges of intervals."""

MATERIAL = 0.15
"""A share that measurement does not explain, and that would change a plan."""

ROUGH = 0.25
"""A quantity that is known no better than this share is only roughly known, and two within it are roughly alike."""


# Reading the data

CORE_GAP = 0.08
"""Of one core. Interrupts and a scheduler's habits make one core this much busier than the next without limiting it."""

UNSCHEDULED_CORE_GAP = 0.25
"""Of one core. A scheduler that always takes the first free core leaves at most 0.21 between one core and the next."""

CORE_SPILL = 0.1
"""The share of further work that must move from the busier cores to the others, to show that the work can move."""


# Cleaning


# A station's demand


# The workload


# The whole model

COLLAPSE = 2.0
"""An open level that holds this many times the requests of a busier one is overloaded. Noise does not go so far."""

LARGE_THROUGHPUT_ERROR = 0.10
"""Capacity is wanted within a tenth, which a model that misses its own throughputs by more cannot give."""


# Checks and findings
