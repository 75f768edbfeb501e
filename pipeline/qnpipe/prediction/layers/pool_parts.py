"""A pool as a part of a layer: one station whose speed with n requests is the throughput of what it holds.

The line for tokens is solved as if they came free at exponential intervals. Variable holding times then enter through
θ = (ca² + c²)/2: each place in that line stands for θ real ones, so waits grow by θ, and a queue limit or a timeout
shrinks by it. c² is that of the work which limits the full pool. For a lock, or around a delay, that is the
holding time.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from qnpipe.errors import QnpipeError
from qnpipe.prediction.layers.layer import Layer, Part
from qnpipe.prediction.layers.measures import (
    DELAYED,
    FULL_HOLDING,
    GAVE_UP,
    MEASURES,
    REACHED,
    SERVED,
    WAIT,
    WAIT_SQUARED,
    Table,
    time_spent,
)
from qnpipe.prediction.layers.station_part import StationPart
from qnpipe.prediction.network import Network
from qnpipe.solvers.arrays import Array, Mask, log, log_products, ratio
from qnpipe.solvers.occupancy import Found
from qnpipe.solvers.queues import Queue
from qnpipe.solvers.waiting_room import NEVER, Line, line

MOST_WAITING = 5_000_000
_MOST_SHARING = 2048
"""Requests to which a pool that shares its stations is followed. The cost is their square."""
LARGEST_SHARING = 1024
_LEVEL = 1.002
"""Throughput has levelled off once twice the requests give less than this multiple of it."""


@dataclass(frozen=True)
class Traffic:
    """What comes to a layer."""

    flows: Array
    """By class, in any unit, and none of them 0."""
    kept: Array | None
    """By class and place: the chance of not being lost there. None ignores queue limits and timeouts."""
    users: float = 0.0
    rate: float = 0.0
    """With `users`, the most that can come, which bounds the line at a pool that has a timeout."""
    arrival_scv: float = 1.0


def build_layer(network: Network, pool: int | None, traffic: Traffic) -> Layer:
    nesting = network.nesting
    reach = np.ones(nesting.asks.shape)
    if traffic.kept is not None and nesting.earlier.any():
        reach = np.where(nesting.earlier, traffic.kept[:, None, :], 1.0).prod(axis=2)
    parts: list[Part] = []
    for k in nesting.members[pool]:
        flows = traffic.flows * reach[:, k]
        if k < len(network.stations):
            parts.append(StationPart(network, k, flows))
        else:
            parts.append(pool_part(network, k, replace(traffic, flows=flows)))
    return Layer(network, pool, parts, reach)


def pool_part(network: Network, place: int, traffic: Traffic) -> "PoolPart":
    nesting, count = network.nesting, len(network.stations)
    inside = nesting.inside(place)
    queues = inside[:count] & (~network.delay | network.is_device)
    hindered = network.class_demand[:, queues].any(axis=1) | nesting.asks[:, inside].any(axis=1)
    others = hindered & (nesting.asks[:, place] == 0)
    return (SharingPool if others.any() else ExclusivePool)(network, place, traffic, others)


class PoolPart:
    """What the two kinds of pool have in common."""

    queue: Queue | None
    demand: Array
    replicas = 1

    def __init__(self, network: Network, place: int, traffic: Traffic, others: Mask) -> None:
        self.network, self.place, self.traffic, self.others = network, place, traffic, others
        self.name = network.places[place]
        self.pool = network.model.pools[self.name]
        self.asks = network.nesting.asks[:, place]
        self.takers = self.asks > 0
        self.passing = ~self.takers & ~others
        """The classes that take no token, and meet only delays here."""
        self.flows = traffic.flows * ~self.passing
        self.within = network.nesting.within[place]
        self.column = int(self.within[:place].sum())
        """The pool's own, in a table of the places within it."""
        self.variability, self.scv = 1.0, 1.0
        self.delay = np.zeros(len(others))
        self.backlog = np.arange(len(self.within)) == place
        """The places where requests pile up under overload."""
        self.solve()

    def solve(self) -> None:
        raise NotImplementedError

    def meet(self, found: Found | None) -> Table:
        raise NotImplementedError

    def solve_inside(self, most: int) -> Table:
        """With 1 to `most` requests past the line."""
        layer = build_layer(self.network, self.place, Traffic(self.flows, self.traffic.kept, users=most))
        inner = layer.at_users(np.arange(1, most + 1), self.flows)
        self.delay = time_spent(inner[:, 0]).sum(axis=1) * self.passing
        return inner

    def limiting_work(self, table: Table, flows: Array) -> Array:
        """By class and station: its part in what limits throughput at the table's last row. Flows weight it to 1.

        A place's part is the share of one more request that ends up there. The part of a line for tokens belongs to
        the stations where those tokens are held.
        """
        network, count = self.network, len(self.network.stations)
        spent = time_spent(table[:, -2:])
        total = self.flows @ spent
        present = np.arange(1.0, table.shape[1] + 1)[-2:, None] * total / total.sum(axis=1, keepdims=True)
        growth = np.maximum(np.diff(present, axis=0, prepend=0.0)[-1], 1e-12 * present[-1])
        work = ratio(network.class_demand, self.flows @ network.class_demand) * growth[:count]
        for k in count + np.flatnonzero(growth[count:]):
            held = spent[-1, :, :count] * network.nesting.within[k, :count] * (network.nesting.asks[:, k, None] > 0)
            work += growth[k] * ratio(held, (self.flows @ held).sum())
        work *= (flows > 0)[:, None]
        return ratio(work, (flows @ work).sum())

    def set_variability(self, work: Array) -> None:
        flows = self.flows * self.takers
        squared = work.sum(axis=1) ** 2 + (work**2 * self.network.class_scv).sum(axis=1)
        self.scv = max(float((flows @ squared) * (flows @ self.asks)) - 1, 0.0)
        # Evenly paced arrivals and constant work would have no line at all, and no size for a place in it.
        self.variability = max((self.traffic.arrival_scv + self.scv) / 2, 0.01)

    def line(self, places: Array, step: Array) -> Line:
        pool, lossy = self.pool, self.traffic.kept is not None
        limit = pool.queue_limit / self.variability if lossy and pool.queue_limit is not None else math.inf
        patience = pool.timeout / self.variability / step if lossy and pool.timeout else None
        return line(places, limit, patience, pool.timeout_scv == 0)

    def outcomes(self, places: Array, waiting: Line, step: Array) -> Array:
        """The pool's own measures, first, for a request in each place of the line."""
        wait = waiting.wait * step * self.variability
        outcomes = np.zeros((len(MEASURES), *wait.shape))
        outcomes[REACHED] = 1.0
        outcomes[SERVED] = waiting.served
        outcomes[DELAYED] = waiting.served * (places > 0)
        outcomes[WAIT] = waiting.served * wait
        outcomes[GAVE_UP] = waiting.served * (places - waiting.wait) * step * self.variability
        outcomes[WAIT_SQUARED] = waiting.served * (wait**2 + waiting.variance * step**2 * self.variability * self.scv)
        return outcomes

    def by_class(self, outcomes: Array, full_holding: Array) -> Array:
        """A class that only sometimes needs a token only sometimes waits."""
        own = outcomes[..., None] * self.asks
        own[[REACHED, SERVED]] = outcomes[[REACHED, SERVED], ..., None] * self.takers
        own[FULL_HOLDING] = own[SERVED] * full_holding
        return own


class ExclusivePool(PoolPart):
    """Every request that queues at these stations holds a token, so the number of requests says all."""

    def solve(self) -> None:
        size = self.pool.size
        inner = self.solve_inside(size)
        spent = time_spent(inner).sum(axis=2)
        speeds = np.arange(1, size + 1) / (spent @ self.flows)
        work = self.limiting_work(inner, self.flows)
        self.set_variability(work)
        self.demand = work.sum(axis=1)
        self.step = 1 / (speeds[-1] * (self.flows @ self.asks))
        places = np.arange(1.0, self._longest_line() + 1)
        waiting = self.line(places, self.step)
        if len(places) > 1:
            waiting.served[-1] = NEVER
        # Those who are turned away or give up leave too, which is a higher speed.
        self.queue = _queue(np.concatenate([speeds, speeds[-1] / waiting.served]))
        self.inner, self.full_holding = inner[..., self.within], spent[-1]
        self.by_place = self.outcomes(places, waiting, self.step)

    def _longest_line(self) -> int:
        """One more than can wait, or 1 where nobody is lost and every place is like the one before."""
        pool, traffic = self.pool, self.traffic
        longest = math.inf if pool.queue_limit is None else pool.queue_limit / self.variability
        if traffic.kept is None or not pool.loses:
            return 1
        # No more wait than arrive within one timeout, nor than a line that loses nobody would hold.
        arrivals = traffic.rate * (pool.timeout or math.inf) / self.variability if traffic.rate else 0.0
        reached = arrivals + 10 * math.sqrt(arrivals) + 50
        if not traffic.users and 0 < (busy := traffic.rate * self.step) < 1:
            reached = min(reached, -100 / math.log(busy))
        longest = min(longest, 2 * traffic.users / min(self.variability, 1) + reached)
        if longest > MOST_WAITING:
            raise QnpipeError(
                f"more than {MOST_WAITING:,} requests could be waiting for pool '{self.name}', which is too many to "
                "solve. Give it a queue_limit or a shorter timeout, or lower the load."
            )
        return math.ceil(longest) + 1

    def meet(self, found: Found | None) -> Table:
        assert found
        size = self.pool.size
        outcomes = self.by_place @ found.chances[:, size:].T
        # Past the first place of a line that loses nobody, each place adds one step.
        excess, step = found.excess * self.by_place[SERVED, -1], self.step * self.variability
        outcomes[WAIT] += step * excess
        outcomes[WAIT_SQUARED] += step**2 * (2 * excess + found.excess_squared) + step * self.step * self.scv * excess
        holding = found.chances[:, :size].copy()
        holding[:, -1] += outcomes[SERVED]
        outcomes[REACHED], outcomes[SERVED] = 1.0, holding.sum(axis=1) if self.pool.loses else 1.0
        table = _averaged(holding, self.inner)
        table[:, :, self.passing] = self.inner[:, :1, self.passing]
        table[..., self.column] = self.by_class(outcomes, self.full_holding)
        return table


class SharingPool(PoolPart):
    """Requests with no token compete for the same stations, as when only one class takes a lock on a database.

    The part is then all the requests at those stations. With n of them, each that leaves is replaced by one of a random
    class, so the number j that need a token is a birth–death process, and the stations hold n less those in line.
    """

    def solve(self) -> None:
        most = 2 * self.pool.size + 32
        if self.pool.size > LARGEST_SHARING:
            raise QnpipeError(
                f"pool '{self.name}' shares its stations with classes that take no token, which can be solved for a "
                f"size of up to {LARGEST_SHARING:,}. Lower the size, or remove `classes`."
            )
        while True:
            table = self._by_count(most)
            speeds = np.arange(1, most + 1) / (time_spent(table).sum(axis=2) @ self.flows)
            enough = not self.traffic.rate and 0 < 2 * self.traffic.users < most
            if enough or most >= _MOST_SHARING or abs(speeds[-1] / speeds[most // 2] - 1) < _LEVEL - 1:
                break
            most *= 2
        self.demand = self.limiting_work(table, self.flows).sum(axis=1)
        self.queue = _queue(speeds)
        self.table = table[..., self.within]
        # Past the table, the throughput stays as it is, and requests pile up where the last one did.
        growth = np.maximum(table[WAIT, -1] - table[WAIT, -2], 0)
        self.backlog = self.flows @ growth > 0.01 * (self.flows @ growth).sum()
        growth *= self.backlog
        self.growth = ratio(growth, (self.flows @ growth).sum() * speeds[-1])[:, self.within]

    def _by_count(self, most: int) -> Table:
        """With 1 to `most` requests. Arrays are by that count and by the number j of them that need a token."""
        size, inner = self.pool.size, self.solve_inside(most)
        self.set_variability(self.limiting_work(inner[:, :size], self.flows * self.takers))
        spent = time_spent(inner).sum(axis=2)
        asking, other = self.flows @ self.asks, self.flows @ self.others
        count, needing = (
            np.arange(1, most + 1)[:, None],
            np.minimum(np.arange(most + 1), np.arange(1, most + 1)[:, None]),
        )
        places = np.maximum(needing - size, 0)
        row = count - places - 1
        holding, other_time = (
            (spent @ (self.flows * self.takers) / asking)[row],
            (spent @ (self.flows * self.others))[row],
        )
        waiting = self.line(places.astype(float), holding / size)
        takers_leave = (needing - places) / holding / waiting.served
        others_leave = (count - needing) * other / other_time
        odds = np.zeros(row.shape)
        odds[:, 1:] = np.cumsum(log(asking * others_leave[:, :-1]) - log(other * takers_leave[:, 1:]), axis=1)

        def leaving(rates: Array) -> Array:
            """The chance of each j, as a request that leaves at these rates has it."""
            weights = odds + log(rates)
            chances = np.exp(np.maximum(weights - weights.max(axis=1, keepdims=True), -700.0))
            return np.asarray(chances / chances.sum(axis=1, keepdims=True))

        def inside(chances: Array) -> Array:
            cells = np.bincount(((count - 1) * most + row).ravel(), chances.ravel(), most * most)
            return _averaged(cells.reshape(most, most).astype(float), inner)

        as_taker = leaving(takers_leave)
        table = np.where(self.takers[:, None], inside(as_taker * waiting.served), inside(leaving(others_leave)))
        outcomes = np.einsum("mnj,nj->mn", self.outcomes(places, waiting, holding / size), as_taker)
        delayed = inside(as_taker * waiting.served * (places > 0))
        table[..., self.place] = self.by_class(outcomes, ratio(time_spent(delayed).sum(2), outcomes[DELAYED, :, None]))
        return table

    def meet(self, found: Found | None) -> Table:
        assert found
        table = _averaged(found.chances, self.table)
        table[WAIT] += found.excess[:, None, None] * self.growth
        before = 2 * self.table[WAIT, -1] * found.excess[:, None, None]
        table[WAIT_SQUARED] += self.growth * (before + self.growth * found.excess_squared[:, None, None])
        return table


def _averaged(chances: Array, table: Table) -> Table:
    """Over the table's rows, for each row of chances."""
    flat = chances @ table.reshape(len(table), table.shape[1], -1)
    return np.asarray(flat.reshape(len(table), len(chances), *table.shape[2:]))


def _queue(speeds: Array) -> Queue:
    """The last speed holds from there on. What an arrival meets comes from the part, and not from the queue."""
    return Queue(-log_products(speeds[:-1]), float(speeds[-1]), np.zeros((3, len(speeds))), 0.0, False, False)
