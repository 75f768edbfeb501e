"""Seeded simulations with known parameters, written as the logs that qnpipe reads. They share no code with it."""

import heapq
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

START = 1_767_225_600
DEMANDS = np.array([0.005, 0.015, 0.040, 0.080])
SHARES = np.array([0.4, 0.3, 0.2, 0.1])
CLASSES = ["a", "b", "c", "d"]


def share_servers(arrival, work, speed):
    """Completions under processor sharing, where `speed(n)` is the work done per second with n present."""
    completion, present, now, attained = np.empty(len(arrival)), [], 0.0, 0.0
    for job, (comes, needs) in enumerate([*zip(arrival.tolist(), work.tolist(), strict=True), (np.inf, 0)]):
        while present:
            each = speed(len(present)) / len(present)
            leaves = now + (present[0][0] - attained) / each
            if leaves > comes:
                attained += (comes - now) * each
                break
            attained, done = heapq.heappop(present)
            completion[done] = now = leaves
        now = comes
        heapq.heappush(present, (attained + needs, job))
    return completion


def serve_in_turn(arrival, work, servers):
    """Completions under FCFS."""
    free, completion = [0.0] * servers, []
    for comes, needs in zip(arrival.tolist(), work.tolist(), strict=True):
        completion.append(max(comes, free[0]) + needs)
        heapq.heapreplace(free, completion[-1])
    return np.array(completion)


def poisson_arrivals(rng, rates, interval):
    """Arrival times and classes, for rates by interval and class."""
    counts = rng.poisson(rates * interval)
    step, kind = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
    times = (step + rng.random(len(step))) * interval
    order = times.argsort()
    return times[order], kind[order]


def correlated(rng, count, rho):
    """An AR(1) series with variance 1."""
    series = rng.standard_normal(count)
    for t in range(1, count):
        series[t] = rho * series[t - 1] + np.sqrt(1 - rho**2) * series[t]
    return series


def write(path, **columns):
    pq.write_table(pa.table(columns), path)
    return path


@dataclass
class Cpu:
    """Requests of several classes at one CPU, and its utilization as a monitor saw it."""

    arrival: np.ndarray
    completion: np.ndarray
    kind: np.ndarray
    utilization: np.ndarray
    interval: float
    cores: int
    background: float
    """As a share of all the cores."""

    def write(self, folder=".", shift=0.0):
        ends = START + shift + self.interval * np.arange(1, len(self.utilization) + 1)
        requests = {"arrival": START + self.arrival, "completion": START + self.completion}
        monitor = {"timestamp": ends, "utilization": self.utilization, "servers": np.full(len(ends), self.cores)}
        return [
            write(Path(folder, "requests.parquet"), **requests, **{"class": np.array(CLASSES)[self.kind]}),
            write(Path(folder, "cpu.parquet"), **monitor, station=["cpu"] * len(ends)),
        ]


def simulate_cpu(
    seed, *, mix_varies=True, cores=1, discipline="ps", elsewhere=0.0, competing=True, noise=0.015, rho=0.0,
    load=None, interval=60.0, demands=DEMANDS, shares=SHARES,
):  # fmt: skip
    """By default an hour whose requests use 15% to 65% of the CPU, beside a background of 5% to 15%.

    `load` is the requests' share of the CPU in each interval. Background is either jobs of 10 ms that compete with
    the requests, or only added to the monitor's reading. Service and the time `elsewhere` are exponential.
    """
    rng = np.random.default_rng(seed)
    background = rng.uniform(0.05, 0.15)
    if load is None:
        load = 0.4 + 0.2 * np.sin(np.linspace(0, 4 * np.pi, 60) + rng.uniform(0, 7)) + rng.uniform(-0.05, 0.05, 60)
    rates = np.outer(load * cores / (shares @ demands), shares)
    if mix_varies:
        rates *= rng.uniform(0.6, 1.4, rates.shape)
    rates = np.column_stack([rates, np.full(len(load), competing * background * cores / 0.01)])
    arrival, kind = poisson_arrivals(rng, rates, interval)
    work = rng.exponential(np.append(demands, 0.01)[kind])
    if discipline == "ps":
        completion = share_servers(arrival, work, lambda present: min(present, cores))
    else:
        completion = serve_in_turn(arrival, work, cores)
    instants = np.concatenate([arrival, completion])
    order = instants.argsort()
    busy = np.minimum(np.where(order < len(arrival), 1, -1).cumsum(), cores)[:-1] * np.diff(instants[order])
    done = np.interp(interval * np.arange(len(load) + 1), instants[order], np.append(0, busy.cumsum()))
    seen = np.diff(done) / interval / cores + (not competing) * background + noise * correlated(rng, len(load), rho)
    logged = kind < len(demands)
    completion = completion[logged] + rng.exponential(elsewhere, logged.sum())
    return Cpu(arrival[logged], completion, kind[logged], seen.clip(0, 1), interval, cores, background)


def simulate_ramp(seed, **options):
    """Ten minutes, with the CPU read every 5 s, in which utilization climbs to about 60%."""
    return simulate_cpu(seed, **{"mix_varies": False, "load": np.linspace(0.02, 0.5, 120), "interval": 5.0} | options)


def simulate_tandem(seed, servers, times, rate, requests, draw=None):
    """Columns of the stays at FCFS stations in a row, with no starts."""
    rng = np.random.default_rng(seed)
    clock, stays = rng.exponential(1 / rate, requests).cumsum(), []
    for count, time in zip(servers, times, strict=True):
        order = clock.argsort()
        work = time * (draw(rng, requests) if draw else rng.exponential(1, requests))
        left = np.empty(requests)
        left[order] = serve_in_turn(clock[order], work, count)
        stays.append((clock, left))
        clock = left
    return {
        "station": np.repeat([f"s{k}" for k in range(len(servers))], requests),
        "request_id": np.tile(np.arange(requests), len(servers)),
        "arrival": START + np.concatenate([stay[0] for stay in stays]),
        "completion": START + np.concatenate([stay[1] for stay in stays]),
    }


def simulate_counters(seed, rho):
    """An hour's throughput and utilization by the minute, under a load that swings slowly."""
    rng = np.random.default_rng(seed)
    swing = np.sin(np.linspace(0, 2 * np.pi * rng.uniform(0.7, 3), 60) + rng.uniform(0, 7))
    rates = rng.poisson(60 * (20 + 10 * swing)) / 60
    return rates, 0.1 + 0.02 * rates + 0.02 * correlated(rng, 60, rho)
