"""From one station's stays to the pools that they show, and to what the bursts prove where they show none."""

from dataclasses import dataclass, replace

import numpy as np

from qnpipe.fitting import thresholds
from qnpipe.fitting.estimation.pools.bursts import Bursts, Guess
from qnpipe.fitting.estimation.pools.mean_wait import allowed_holding
from qnpipe.fitting.estimation.pools.search import Search
from qnpipe.fitting.stats.score import at_quantiles
from qnpipe.solvers.arrays import Array, Counts

MOST_STAYS = 20_000
"""More add little to what is known of a pool, and each is read hundreds of times."""
_STRETCHES = 8
_MOST_POOLS = 3


@dataclass(frozen=True, kw_only=True)
class FoundPool:
    size: int
    """Over all replicas."""
    sizes: tuple[int, int]
    """The ends of its 90% interval."""
    holding: Array
    """By class: the time for which a token is held while all are in use. 0 for a class that takes none."""
    outside: Array
    """By class: the rest of a request's own time."""
    growth: float = 1.0
    """The holding time when the pool is full, over that of a request alone."""
    scv: float = 1.0
    """Of the holding time within a class."""
    doubt: float
    """The standard error of the holding time, as a share of it. It covers the size too."""
    waiters: int = 0
    """How many requests were seen to wait. 0 for a pool that was given, and does not show."""
    is_clear: bool = False
    """Whether nearly every wait was as the pool implies."""
    replicas: int = 1

    def capacity(self, mix: Array) -> float:
        return self.size / float(self.holding @ mix)


def sample_bursts(arrival: Array, completion: Array, classes: Counts) -> Bursts | None:
    """Stays are in order of arrival, and one of class −1 is left out. None if they are too few to show anything."""
    known = np.flatnonzero(classes >= 0)
    if len(known) < thresholds.MANY_STAYS:
        return None
    if len(known) > MOST_STAYS:
        length = MOST_STAYS // _STRETCHES
        stretches = known[: len(known) // length * length].reshape(-1, length)
        by_rate = np.argsort(arrival[stretches[:, -1]] - arrival[stretches[:, 0]], kind="stable")
        # The busiest stretches fill a pool, and the others show what a request takes alone.
        busiest, others = np.split(by_rate, [_STRETCHES - 2])
        known = stretches[np.sort([*busiest, others[len(others) // 2 - 1], others[-1]])].ravel()
    bursts = Bursts(arrival[known], completion[known], classes[known])
    # Times that are mostly rounding show no order.
    return bursts if bursts.durations.mean() >= thresholds.FEWEST_TICKS * bursts.tick else None


def find_pools(bursts: Bursts, classes: int) -> list[FoundPool]:
    """From the clearest. Each further one is sought in what is left once the waits for the last are taken off."""
    found: list[FoundPool] = []
    while len(found) < _MOST_POOLS:
        search = Search(bursts)
        guess = search.pool(thresholds.POOL_EVIDENCE * (1 + len(found)))
        if guess is None:
            break
        pool = _measured(search, guess, classes)
        if not all(_differs(pool, earlier) for earlier in found):
            break
        found.append(pool)
        if not pool.is_clear:
            break
        waits, _ = bursts.waits(guess)
        waits = np.where(waits < bursts.durations, waits, 0.0)
        bursts = Bursts(bursts.arrival + waits, bursts.completion, bursts.classes)
    return found


def find_pool_of(size: int, bursts: Bursts, classes: int) -> FoundPool | None:
    """A pool that is known to be there needs less evidence of where it is."""
    search = Search(bursts)
    guess = search.pool(thresholds.POOL_EVIDENCE / 2, size)
    return _measured(search, guess, classes) if guess else None


def _differs(pool: FoundPool, earlier: FoundPool) -> bool:
    """What a pool's waits leave unexplained is apt to look like the same pool again."""
    if ((pool.holding > 0) != (earlier.holding > 0)).any():
        return pool.is_clear or not (pool.holding * earlier.holding).any()
    return pool.is_clear and pool.size < (1 - thresholds.ROUGH) * earlier.size


def _measured(search: Search, guess: Guess, classes: int) -> FoundPool:
    bursts, verdict = search.bursts, search.verdict(guess)
    own, _, _ = bursts.own_times(guess, bursts.waits(guess)[0])
    takes, times = bursts.takes(guess), bursts.holding_times(guess, own)
    holding = bursts.class_means(times)
    spread = float((times - holding[bursts.classes])[takes].std() / verdict.holding)
    is_taken = np.isin(np.arange(len(holding)), guess.classes)
    holding = np.where(is_taken, holding.clip(thresholds.NEGLIGIBLE * verdict.holding), 0.0)
    holding *= times.sum() / (holding @ bursts.counts)
    outside = guess.outside.clip(0) * is_taken
    share_outside = float(outside @ bursts.counts / ((outside + holding) @ bursts.counts))

    sizes, among_rivals, is_blurred = _rivals(search, guess)
    scv, factor = spread**2, 1.0
    if share_outside > thresholds.SLIGHT and (is_blurred or guess.classes != search.classes or not verdict.is_sharp):
        factor = allowed_holding(bursts, guess, verdict.holding) / verdict.holding
        holding, outside = holding * factor, (outside + holding * (1 - factor)).clip(0)
        # Time outside the pool varies too, and its variance must not all be put down to a brief hold.
        scv = min(scv / factor**2, max(scv * (1 - share_outside) ** 2, 1.0))
        if not verdict.is_clear:
            # Size and time outside then trade against each other, and only their effect on capacity is known.
            sizes = min(sizes[0], max(guess.tokens // 2, 1)), max(sizes[1], 2 * guess.tokens)
    blur = (2 * (1 - verdict.obeying) + share_outside) * thresholds.MATERIAL
    errors = [among_rivals, spread / np.sqrt(takes.sum()), blur, np.log(factor) / 3, thresholds.SLIGHT]
    return FoundPool(
        size=guess.tokens,
        sizes=sizes,
        holding=np.pad(holding, (0, classes - len(holding))),
        outside=np.pad(outside, (0, classes - len(holding))),
        growth=float(guess.stretch(guess.tokens)),
        scv=round(scv, 3),
        doubt=float(np.linalg.norm(errors)),
        waiters=verdict.waiters,
        is_clear=verdict.is_clear,
        replicas=guess.replicas,
    )


def _rivals(search: Search, guess: Guess) -> tuple[tuple[int, int], float, bool]:
    """From guesses that are nearly as likely: the size's interval, the capacity's error, and whether it is blurred."""
    rivals = [rival for rival in search.verdicts if rival.classes == guess.classes]
    losses = search.score(guess) - np.array([search.score(rival) for rival in rivals])
    weights = np.exp(-losses / thresholds.BETTER)
    sizes = np.array([rival.tokens for rival in rivals])
    low, high = sizes[at_quantiles(sizes, weights / weights.sum(), np.array([0.05, 0.95]))].tolist()
    per_token = np.array([search.verdict(rival).holding for rival in rivals]) / sizes
    misses = per_token * guess.tokens / search.verdict(guess).holding - 1
    # Uneven time outside a pool makes it look larger and longer held, and then the next size does nearly as well.
    gain = search.score(guess) - search.score(search.plain)
    next_best = losses[sizes != guess.tokens].min(initial=np.inf)
    is_blurred = not search.verdict(guess).is_sharp and bool(next_best < thresholds.MATERIAL * gain)
    least = guess.tokens // 2 if is_blurred else guess.tokens
    ends = max(min(low, least), 1), max(high, guess.tokens)
    return ends, float(np.sqrt(np.average(misses**2, weights=weights))), is_blurred


def at_capacity(pool: FoundPool, mix: Array, capacity: float) -> FoundPool:
    """With the holding time that gives this capacity."""
    factor = pool.capacity(mix) / capacity
    return replace(pool, holding=pool.holding * factor, growth=max(pool.growth * factor, 1.0))
