"""Whitt's Queueing Network Analyzer, for open networks with bursty arrivals or non-exponential service.

Each stream is described by its rate and the squared coefficient of variation c² of its gaps. Splitting,
merging and passing through a station are linear in c², so a linear system gives each station's ca².
An FCFS station's wait is then the M/M/m one times (ca² + cs²)/2, with Krämer and Langenbach-Belz's
correction for smooth arrivals. Other disciplines take (ca² + cs²)/(1 + cs²), which is 1 for Poisson ones.

A busy station answers to variability over long spans, which a less busy one upstream leaves as it was. So,
after Whitt's variability functions, station k has a system of its own, in which station i reshapes a stream by
ρᵢ²·min(1, (1 − ρₖ)/(1 − ρᵢ))² in place of ρᵢ², and merging is weighted at ρₖ.

Approximate. Costs O(stations⁴) for each load with routing, and O(stations²) without.
"""

from dataclasses import dataclass

import numpy as np

from qnpipe.solvers.arrays import Array, Counts, Mask, ratio

_BLOCK = 1 << 20


@dataclass(frozen=True)
class Streams:
    entries: Array
    """Visits that come from outside, per request, by workload and station."""
    moves: Array
    """Moves from one station to another, per request, by workload."""
    arrival_scv: Array
    servers: Array
    replicas: Counts
    fcfs: Mask


def qna(streams: Streams, rates: Array, utilization: Array, service_scv: Array) -> Array:
    """By load and station: the wait, as a multiple of the wait with Poisson arrivals and exponential service."""
    height = max(_BLOCK // len(streams.servers) ** 2, 1)
    blocks = (slice(start, start + height) for start in range(0, len(rates), height))
    return np.vstack([_factors(streams, rates[rows], utilization[rows], service_scv[rows]) for rows in blocks])


def _factors(streams: Streams, rates: Array, busy: Array, service: Array) -> Array:
    outside = rates[:, :, None] * streams.entries
    inside = np.tensordot(rates, streams.moves, axes=1)
    # A visit that leads straight back to the same queue counts as a longer service, not a new arrival.
    again = np.einsum("skk->sk", inside) / streams.replicas
    repeat = ratio(again, outside.sum(axis=1) + inside.sum(axis=1))
    service = repeat + (1 - repeat) * service
    inside -= again[:, :, None] * np.eye(len(streams.servers))
    arrival = _arrival_scv(streams, outside, inside, busy, np.where(streams.fcfs, service, 1.0))
    smooth = ratio(2 * (1 - busy) * np.maximum(1 - arrival, 0) ** 2, 3 * busy * (arrival + service))
    return (arrival + service) / np.where(streams.fcfs, 2, 1 + service) * np.exp(-smooth)


def _arrival_scv(streams: Streams, outside: Array, inside: Array, busy: Array, service: Array) -> Array:
    """Solves for c² − 1 at one replica of each station."""
    total = outside.sum(axis=1) + inside.sum(axis=1)
    from_outside, from_inside = ratio(outside, total[:, None, :]), ratio(inside, total[:, None, :])
    sources = ratio(1.0, (from_outside**2).sum(axis=1) + (from_inside**2).sum(axis=1), 1.0)
    passed = from_inside * ratio(inside, total[:, :, None]).clip(0, 1)
    served = (np.maximum(service, 0.2) - 1) / np.sqrt(np.maximum(streams.servers, 1))
    bursts = (from_outside * streams.entries.clip(0, 1) * (streams.arrival_scv - 1)[:, None]).sum(axis=1)

    def merged(idle: Array) -> Array:
        return np.asarray(1 / (1 + 4 * idle**2 * (sources - 1)) / streams.replicas)

    excess = merged(1 - busy) * bursts
    for k in np.flatnonzero(passed.any(axis=(0, 1)) & busy.any(axis=0)):
        idle = 1 - busy[:, k, None]
        reshaped = busy**2 * ratio(idle, 1 - busy, 1.0).clip(0, 1) ** 2
        constant = merged(idle) * (bursts + np.einsum("sij,si->sj", passed, reshaped * served))
        linear = merged(idle)[:, :, None] * (passed * (1 - reshaped)[:, :, None]).transpose(0, 2, 1)
        excess[:, k] = np.linalg.solve(np.eye(len(streams.servers)) - linear, constant[:, :, None])[:, k, 0]
    return np.asarray(1 + excess).clip(0)
