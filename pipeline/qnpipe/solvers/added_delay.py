"""A closed network that was solved once at every population, with a delay of any length added afterwards.

    P(n users in the network | N in all) ∝ G(n)·Πᵣ dᵣʲ/j!,  j = Nᵣ − nᵣ

G follows from the throughputs, since Xᵣ(n) = G(n − eᵣ)/G(n). Any measure of the whole is then a mean over n, which
costs O(populations) however many stations there are. This is the last convolution of Hine and Fitzwater's
Algorithms 3 (one workload) and 4 (several). It is exact for product-form networks.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qnpipe.solvers.arrays import LOG_ZERO, Array, Counts, log, log_factorials, ratio

_BLOCK = 1 << 16


def every_population(most: Counts) -> Counts:
    """By population and workload, with the last workload changing fastest."""
    present = np.flatnonzero(most)
    populations = np.zeros((int(np.prod(most + 1)), len(most)), dtype=np.int64)
    populations[:, present] = np.indices((most[present] + 1).tolist()).reshape(len(present), len(populations)).T
    return populations


@dataclass(frozen=True)
class Solved:
    populations: Counts
    """As `every_population` gives them."""
    throughputs: Array
    """By population and workload."""

    def throughput(self, users: Counts, delay: Array) -> Array:
        """All three are by row and workload."""
        return np.concatenate([odds @ self.throughputs[: odds.shape[1]] for odds in self._chances(users, delay)])

    def meets(self, users: Counts, delay: Array, meets: Array) -> Array:
        """What an arrival meets, by row in place of population. Users arrive in proportion to their throughput."""
        blocks = []
        for odds in self._chances(users, delay):
            count, columns = odds.shape[1], []
            for w in range(users.shape[1]):
                flow = odds * self.throughputs[:count, w]
                total = flow.sum(axis=1, keepdims=True)
                columns.append(np.where(total > 0, ratio(flow, total), odds) @ meets[:, :count, w])
            blocks.append(np.stack(columns, axis=2))
        return np.concatenate(blocks, axis=1)

    @cached_property
    def _strides(self) -> Counts:
        return np.append(np.cumprod(self.populations[-1, :0:-1] + 1)[::-1], 1)

    @cached_property
    def _constants(self) -> Array:
        """log G, along the path that fills one workload after another."""
        constants = np.zeros(1)
        for w in np.flatnonzero(self.populations[-1]):
            steps = -log(self.throughputs[:: self._strides[w], w]).reshape(len(constants), -1)
            steps[:, 0] = constants
            constants = steps.cumsum(axis=1).ravel()
        return constants

    @cached_property
    def _factorials(self) -> Array:
        """With one more at the end, which rules out a negative count."""
        return np.append(log_factorials(int(self.populations[-1].max())), -LOG_ZERO * 1e50)

    def _chances(self, users: Counts, delay: Array) -> Iterator[Array]:
        """For a block of rows at a time, by row and population, as far as the block's users reach."""
        size, logs = max(_BLOCK // len(self.populations), 1), log(delay)
        for start in range(0, len(users), size):
            rows = slice(start, start + size)
            count = int((users[rows] @ self._strides).max()) + 1
            terms = np.tile(self._constants[:count], (len(users[rows]), 1))
            for w in np.flatnonzero(self.populations[-1]):
                away = np.maximum(users[rows, w, None] - self.populations[:count, w], -1)
                terms += away * logs[rows, w, None] - self._factorials[away]
            terms -= terms.max(axis=1, keepdims=True)
            odds = np.exp(terms, out=np.zeros(terms.shape), where=terms > -60)
            yield odds / odds.sum(axis=1, keepdims=True)
