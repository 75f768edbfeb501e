"""Seeded services with and without a pool, simulated request by request. Nothing here comes from qnpipe."""

import heapq
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
SHAPES = ("exponential", "steady", "gamma", "lognormal")
POOL_KINDS = (
    "whole",
    "whole",
    "fixed outside",
    "random outside",
    "class lock",
    "shared inside",
    "any order",
    "replicas",
)
PLAIN_KINDS = ("delay", "shared", "shared and delay", "slow under load", "slow spells", "pauses")


@dataclass(frozen=True)
class Log:
    arrival: Array
    completion: Array
    classes: NDArray[np.int64]
    kind: str = ""
    size: int = 0
    capacity: float = np.inf


def draw_times(rng: np.random.Generator, shape: str, means: Array) -> Array:
    if shape == "lognormal":
        return means * rng.lognormal(-0.5, 1.0, len(means))
    stages = {"exponential": 1, "gamma": 4, "steady": 200}[shape]
    return means * rng.gamma(stages, 1 / stages, len(means))


def through_pool(asks: Array, holds: Array, size: int, rng: np.random.Generator | None = None) -> Array:
    """When each request gives its token back. With `rng`, a free token goes to any waiting request."""
    releases, coming = np.empty(len(asks)), deque(np.argsort(asks).tolist())
    free, waiting, now = [0.0] * size, [], 0.0
    while coming or waiting:
        now = max(now, heapq.heappop(free), 0.0 if waiting else asks[coming[0]])
        while coming and asks[coming[0]] <= now:
            waiting.append(coming.popleft())
        chosen = waiting.pop(rng.integers(len(waiting)) if rng else 0)
        releases[chosen] = now + holds[chosen]
        heapq.heappush(free, releases[chosen])
    return releases


def through_cpu(arrival: Array, work: Array, cores: int, rest: Array, size: int = 10**9) -> Array:
    """Completions, where each request takes one of `size` tokens, shares the cores, and then rests."""
    completion, coming = np.empty(len(arrival)), 0
    running: list[tuple[float, int]] = []
    resting: list[float] = []
    now = attained = 0.0
    while coming < len(arrival) or running:
        speed = min(1.0, cores / max(len(running), 1))
        has_token = coming < len(arrival) and len(running) + len(resting) < size
        enters = max(arrival[coming], now) if has_token else np.inf
        computed = now + (running[0][0] - attained) / speed if running else np.inf
        then = min(enters, computed, resting[0] if resting else np.inf)
        attained, now = attained + (then - now) * speed, then
        if now == computed:
            _, done = heapq.heappop(running)
            completion[done] = now + rest[done]
            heapq.heappush(resting, completion[done])
        elif now == enters:
            heapq.heappush(running, (attained + work[coming], coming))
            coming += 1
        else:
            heapq.heappop(resting)
    return completion


def _requests(rng: np.random.Generator, requests: int, fewest_classes: int) -> tuple[NDArray[np.int64], Array, str]:
    """Each request's class and mean time, and the shape of the times."""
    mix = [[1.0], [0.7, 0.3], [0.6, 0.3, 0.1]][rng.integers(fewest_classes - 1, 3)]
    classes = rng.choice(len(mix), requests, p=mix)
    means = rng.uniform(0.02, 0.1) * np.exp(rng.uniform(-0.7, 0.7, len(mix)))
    return classes, means[classes], str(rng.choice(SHAPES))


def _arrivals(rng: np.random.Generator, requests: int, rate: float) -> Array:
    return np.cumsum(rng.exponential(1 / rate, requests))


def with_pool(seed: int, kind: str | None = None, requests: int = 10_000) -> Log:
    """A pool of 1 to 32 at 50–60% of its capacity, logged to the millisecond."""
    rng = np.random.default_rng([1, seed])
    kind = kind or POOL_KINDS[seed % len(POOL_KINDS)]
    size = 1 if kind == "class lock" else round(2 ** rng.uniform(0, 5))
    classes, means, shape = _requests(rng, requests, 2 if kind == "class lock" else 1)
    holds, load = draw_times(rng, shape, means), rng.uniform(0.5, 0.6)
    takes = classes == classes.max() if kind == "class lock" else np.ones(requests, dtype=bool)
    replicas = int(rng.integers(2, 4)) if kind == "replicas" else 1
    size = max(size // replicas, 1) * replicas
    capacity = size / np.mean(holds * takes)
    before, after = np.zeros((2, requests))
    if kind in ("fixed outside", "random outside", "class lock"):
        outside = np.full(requests, means.mean() * rng.uniform(0.1, 1.0))
        outside = draw_times(rng, str(rng.choice(SHAPES)) if kind == "random outside" else "steady", outside)
        before = outside * rng.choice([0, 0.5, 1])
        after = outside - before

    if kind == "shared inside":
        work = holds * rng.uniform(0.3, 0.8) / size
        capacity = requests / through_cpu(np.zeros(requests), work, 1, holds - work, size).max()
        arrival = _arrivals(rng, requests, load * capacity)
        completion = through_cpu(arrival, work, 1, holds - work, size)
    else:
        arrival = _arrivals(rng, requests, load * capacity)
        completion = arrival + before + holds
        any_order = rng if kind == "any order" or (kind == "class lock" and rng.random() < 0.5) else None
        for replica in range(replicas):
            here = takes & (np.arange(requests) % replicas == replica)
            completion[here] = through_pool((arrival + before)[here], holds[here], size // replicas, any_order)
    return Log(arrival.round(3), (completion + after).round(3), classes, f"{kind}, {shape}", size, capacity)


def without_pool(seed: int, kind: str | None = None, requests: int = 10_000) -> Log:
    """Slowness of other kinds, which also makes requests that overlap take longer."""
    rng = np.random.default_rng([2, seed])
    kind = kind or PLAIN_KINDS[seed % len(PLAIN_KINDS)]
    classes, means, shape = _requests(rng, requests, 1)
    times, present = draw_times(rng, shape, means), 2 ** rng.uniform(-1, 4)
    arrival, capacity = _arrivals(rng, requests, present / times.mean()), np.inf
    if kind in ("shared", "shared and delay"):
        cores, work = int(rng.choice([1, 1, 2, 4, 8])), times * (1 if kind == "shared" else rng.uniform(0.1, 0.7))
        capacity = cores / work.mean()
        arrival = _arrivals(rng, requests, rng.uniform(0.3, 0.7) * capacity)
        rest = (
            np.zeros(requests)
            if kind == "shared"
            else draw_times(rng, shape, means - work.mean() * means / means.mean())
        )
        times = through_cpu(arrival, work, cores, rest) - arrival
    elif kind == "slow under load":
        level = np.repeat([0.4, 0.8, 1.2, 1.6], -(-requests // 4))[:requests]
        arrival = np.cumsum(np.diff(arrival, prepend=0) / level)
        times = times * (1 + rng.uniform(0.1, 0.6) * level)
    elif kind == "slow spells":
        spell = (arrival / (times.mean() * rng.uniform(5, 100))).astype(int)
        times = times * rng.lognormal(0, rng.uniform(0.1, 0.5), spell.max() + 1)[spell]
    elif kind == "pauses":
        times = _with_pauses(arrival, times, times.mean() * 2 ** rng.uniform(-1, 3), rng.uniform(0.01, 0.08))
    return Log(arrival.round(3), (arrival + times).round(3), classes, f"{kind}, {shape}", 0, capacity)


def _with_pauses(arrival: Array, times: Array, pause: float, share: float) -> Array:
    """Everything stands still for this share of the time, as in a garbage collection."""
    period = pause / share
    running = period - pause
    done = arrival // period * running + np.minimum(arrival % period, running) + times
    return done // running * period + done % running - arrival
