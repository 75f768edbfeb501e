"""The populations of several workloads, grouped by their total, so that a recursion takes a group at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

import numpy as np

from qnpipe.solvers.arrays import Counts


@dataclass(frozen=True)
class Level:
    index: Counts
    """Each population's place in the flattened lattice, ascending."""
    users: Counts
    """By workload and population."""
    below: Counts
    """Where the population with one user fewer stands in the level before. 0 where there is none."""


def levels(shape: tuple[int, ...]) -> Iterator[Level]:
    """Every level of a lattice, from the empty population up."""
    small = np.int16 if sum(shape) < 2**15 else np.int32
    users = np.indices(shape, dtype=small).reshape(len(shape), -1)
    totals = users.sum(axis=0, dtype=small)
    order = np.argsort(totals, kind="stable")
    strides = np.array([prod(shape[axis + 1 :]) for axis in range(len(shape))])[:, None]
    place = np.zeros(len(order), dtype=np.int64)
    start = 0
    for count in np.bincount(totals).tolist():
        index = order[start : start + count]
        start += count
        place[index] = np.arange(count)
        here: Counts = users.take(index, axis=1).astype(np.int64)
        yield Level(index, here, place[(index - strides) * (here > 0)])
