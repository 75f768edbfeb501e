"""The waits for a token that the times of asking and of release imply."""

import numpy as np

from qnpipe.solvers.arrays import Array, Counts, Mask

_BARGING = 0.01
"""The chance of taking a lock ahead of somebody who had asked while it was free."""


class Line:
    """Those who take a token, in the order in which they ask. Replicas take them in turn, and have a column each."""

    def __init__(self, asks: Array, releases: Array, takes: Mask, replicas: int) -> None:
        members = np.flatnonzero(takes)
        members = members[np.argsort(asks[members], kind="stable")]
        self.members: Counts = members[: len(members) // replicas * replicas]
        self._asks, self._releases = (times[self.members].reshape(-1, replicas) for times in (asks, releases))
        self._size, self._freed = 0, np.full(self._asks.shape, np.inf)
        self._known: dict[int, Array] = {}

    def first_come(self, size: int) -> Array:
        """Until the size-th latest release among those ahead. It is negative where a token was free."""
        if size not in self._known:
            if size < self._size:
                self._size, self._freed = 0, np.full(self._asks.shape, np.inf)
            for _ in range(self._size, size):
                # A release can become the k-th latest only up to the (k − 1)-th latest before it.
                self._freed[1:] = np.maximum.accumulate(np.minimum(self._freed, self._releases))[:-1]
                self._freed[:1] = -np.inf
            self._size, self._known[size] = size, (self._freed - self._asks).ravel()
        return self._known[size]

    def any_order(self, outside: float) -> tuple[Array, Array]:
        """At one lock: the wait until the release before a request's own, and the chance that it was next."""
        asks, releases = self._asks.ravel(), self._releases.ravel() - outside
        order = np.argsort(releases)
        turns = np.argsort(order)
        freed = np.append(-np.inf, releases[order])[turns]
        waiting = np.searchsorted(asks, freed) - turns
        is_first = np.arange(len(asks)) <= turns
        return freed - asks, np.where(freed > asks, 1 / waiting.clip(1), np.where(is_first, 1.0, _BARGING))

    def steady(self, size: int, holding: float) -> Array:
        """The waits from the times of asking alone, if all held a token equally long. Tokens then go round in turn."""
        tokens, count = size * self._asks.shape[1], self._asks.size
        asks = np.append(self._asks, np.full(-count % tokens, self._asks.max())).reshape(-1, tokens)
        early = asks - holding * np.arange(len(asks))[:, None]
        return np.asarray((np.maximum.accumulate(early) - early).ravel()[:count])
