"""A plain event simulator for models with pools, parallel calls and priorities. It shares no code with qnpipe.

It takes the tables of a model file, without routing, replicas, speeds or devices. A request visits the stations in the
order in which they are listed. Each request is a generator that yields what it waits for: a function that is handed
the callback by which to resume it.
"""

import heapq
import itertools
import random
from collections import deque
from dataclasses import dataclass, field


class Clock:
    def __init__(self):
        self.now, self.events, self.order = 0.0, [], itertools.count()

    def after(self, delay, action):
        heapq.heappush(self.events, (self.now + delay, next(self.order), action))

    def step(self):
        self.now, _, action = heapq.heappop(self.events)
        action()


def start(process, done=lambda result: None):
    def resume(value=None):
        try:
            wait = process.send(value)
        except StopIteration as stop:
            done(stop.value)
        else:
            wait(resume)

    resume()


class Shared:
    """Processor sharing, kept as the service that each job present has had since time 0."""

    def __init__(self, clock, servers):
        self.clock, self.servers, self.jobs = clock, servers, []
        self.attained, self.since, self.version = 0.0, 0.0, 0

    def serve(self, work, rank, resume):
        self.advance()
        heapq.heappush(self.jobs, (self.attained + work, next(self.clock.order), resume))
        self.plan()

    def speed(self):
        return min(1.0, self.servers / len(self.jobs)) if self.jobs else 0.0

    def advance(self):
        self.attained += (self.clock.now - self.since) * self.speed()
        self.since = self.clock.now

    def plan(self):
        self.version = version = self.version + 1
        if self.jobs:
            self.clock.after(max(self.jobs[0][0] - self.attained, 0) / self.speed(), lambda: self.finish(version))

    def finish(self, version):
        if version == self.version:
            self.advance()
            resume = heapq.heappop(self.jobs)[2]
            self.plan()
            resume()


class InOrder:
    """The lowest rank first, and first come, first served within a rank. A delay has servers without end."""

    def __init__(self, clock, servers):
        self.clock, self.free, self.line = clock, servers, []

    def serve(self, work, rank, resume):
        heapq.heappush(self.line, (rank, next(self.clock.order), work, resume))
        self.begin()

    def begin(self):
        if self.free and self.line:
            self.free -= 1
            _, _, work, resume = heapq.heappop(self.line)
            self.clock.after(work, lambda: self.finish(resume))

    def finish(self, resume):
        self.free += 1
        self.begin()
        resume()


class Tokens:
    def __init__(self, clock, rng, table):
        self.clock, self.rng, self.table = clock, rng, table
        self.free, self.line = table["size"], deque()

    def take(self, resume):
        if self.free:
            self.free -= 1
            resume(True)
        elif len(self.line) >= self.table.get("queue_limit", float("inf")):
            self.clock.after(0, lambda: resume(False))
        else:
            self.line.append(ticket := lambda given: resume(given))
            if timeout := self.table.get("timeout"):
                patience = self.rng.expovariate(1 / timeout) if self.table.get("timeout_scv", 1) else timeout
                self.clock.after(patience, lambda: self.give_up(ticket))

    def give_up(self, ticket):
        if ticket in self.line:
            self.line.remove(ticket)
            ticket(False)

    def give_back(self):
        if self.line:
            self.line.popleft()(True)
        else:
            self.free += 1


@dataclass
class Tally:
    """One workload's requests after the warm-up."""

    times: list = field(default_factory=list)
    classes: list = field(default_factory=list)
    lost: int = 0
    seconds: float = 0.0

    @property
    def throughput(self):
        return len(self.times) / self.seconds


class Simulation:
    def __init__(self, model, seed):
        self.model, self.rng, self.clock = model, random.Random(seed), Clock()
        self.stations = {name: self.station(table) for name, table in model["stations"].items()}
        self.pools = {name: Tokens(self.clock, self.rng, table) for name, table in model.get("pools", {}).items()}
        self.tallies, self.finished = {name: Tally() for name in model["workloads"]}, 0

    def station(self, table):
        if table.get("kind") == "delay":
            return InOrder(self.clock, float("inf"))
        kind = Shared if table.get("discipline", "ps") == "ps" else InOrder
        return kind(self.clock, table.get("servers", 1))

    def draw(self, mean, scv=1):
        return self.rng.gammavariate(1 / scv, mean * scv) if scv and mean else mean

    def plan(self, name):
        """The service times of a request's visits, by station."""
        visits = {}
        for station, table in self.model["stations"].items():
            demand, count = (table.get(key, 1) for key in ("demand", "visits"))
            demand, count = (item.get(name, 0) if isinstance(item, dict) else item for item in (demand, count))
            if demand and (made := int(count + self.rng.random())):
                visits[station] = [self.draw(demand / count, table.get("service_scv", 1)) for _ in range(made)]
        return visits

    def visit(self, name, visits, pools):
        """Make these visits, with the pools whose tokens are not yet held. Returns whether the request was served."""
        while visits:
            first = next(iter(visits))
            around = [pool for pool in pools if first in pool.table["holds"]]
            groups = [item["stations"] for item in self.model.get("parallel", {}).values() if first in item["stations"]]
            together = [station for group in groups for station in group if station in visits]
            if around and set(together) <= set(around[0].table["holds"]):
                held = {station: visits.pop(station) for station in list(visits) if station in around[0].table["holds"]}
                served = yield from self.holding(around[0], name, held, pools)
            elif len(together) > 1:
                branches = [self.visit(name, {station: visits.pop(station)}, pools) for station in together]
                served = yield lambda resume, branches=branches: all_at_once(branches, resume)
            else:
                served = yield from self.served_at(first, name, visits.pop(first))
            if not served:
                return False
        return True

    def holding(self, pool, name, visits, pools):
        if not (yield pool.take):
            return False
        served = yield from self.visit(name, visits, [other for other in pools if other is not pool])
        pool.give_back()
        return served

    def served_at(self, station, name, times):
        order = self.model["stations"][station].get("priority", [])
        rank = order.index(name) if name in order else len(order)
        for work in times:
            yield lambda resume, work=work: self.stations[station].serve(work, rank, resume)
        return True

    def request(self, workload):
        mix = self.model["workloads"][workload].get("mix", {workload: 1})
        name, began = self.rng.choices(list(mix), list(mix.values()))[0], self.clock.now
        pools = [pool for pool in self.pools.values() if name in pool.table.get("classes", [name])]
        pools.sort(key=lambda pool: (-len(pool.table["holds"]), "classes" in pool.table, -pool.table["size"]))
        served = yield from self.visit(name, self.plan(name), pools)
        tally, self.finished = self.tallies[workload], self.finished + 1
        if served:
            tally.times.append(self.clock.now - began)
            tally.classes.append(name)
        else:
            tally.lost += 1

    def pause(self, mean, scv=1):
        return lambda resume: self.clock.after(self.draw(mean, scv), resume)

    def user(self, workload, think):
        while True:
            yield self.pause(think)
            yield from self.request(workload)

    def arrivals(self, rate, scv, arrive):
        while True:
            yield self.pause(1 / rate, scv)
            arrive()

    def background(self, station, load):
        """Exponential jobs as long as an average request's service there."""
        demand = self.model["stations"][station]["demand"]
        mean = sum(demand.values()) / len(demand) if isinstance(demand, dict) else demand
        return self.arrivals(load / mean, 1, lambda: self.stations[station].serve(self.draw(mean), 0, lambda: None))

    def run(self, requests):
        for name, table in self.model["workloads"].items():
            for _ in range(table.get("users", 0)):
                start(self.user(name, table.get("think_time", 0)))
            if rate := table.get("rate"):
                start(self.arrivals(rate, table.get("arrival_scv", 1), lambda name=name: start(self.request(name))))
        for name, table in self.model["stations"].items():
            if load := table.get("background"):
                start(self.background(name, load))
        while self.finished < requests // 10:
            self.clock.step()
        self.tallies, self.finished, began = {name: Tally() for name in self.tallies}, 0, self.clock.now
        while self.finished < requests:
            self.clock.step()
        for tally in self.tallies.values():
            tally.seconds = self.clock.now - began
        return self.tallies


def all_at_once(branches, resume):
    results = []

    def done(served):
        results.append(served)
        if len(results) == len(branches):
            resume(all(results))

    for branch in branches:
        start(branch, done)


def simulate(model, requests, seed=0):
    """A Tally for each workload."""
    return Simulation(model, seed).run(requests)
