"""How well `fit` finds a disk's capacity from simulated `iostat -x` output.

    python -m benchmarks.disk_simulations [RUNS]

Each run draws a device, its service times, the load levels and the monitor's noise, and reads the text through the
iostat reader. The disk is simulated request by request.
"""

import heapq
import sys
import tempfile
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

import qnpipe

START = datetime(2026, 3, 2, 10, tzinfo=UTC)
HEADER = "Device      r/s    rkB/s  r_await     w/s    wkB/s  w_await  aqu-sz   %util"


@dataclass(frozen=True)
class Disk:
    servers: int = 16
    service_time: float = 0.002
    scv: float = 1.0
    queues: int = 1
    """The servers are split among this many queues, as an array's are."""

    @property
    def capacity(self):
        return self.servers / self.service_time

    def report(self, load, count, random):
        """Completions a second, seconds a request, and the share of time not idle, after a warm-up."""
        arrivals = random.exponential(1 / (load * self.capacity), count + count // 4).cumsum()
        services = random.gamma(1 / self.scv, self.service_time * self.scv, len(arrivals))
        free, ends = [[0.0] * (self.servers // self.queues) for _ in range(self.queues)], []
        chosen = random.integers(self.queues, size=len(arrivals)).tolist()
        for arrival, service, queue in zip(arrivals.tolist(), services.tolist(), chosen, strict=True):
            ends.append(max(arrival, free[queue][0]) + service)
            heapq.heapreplace(free[queue], ends[-1])
        idle = (arrivals[1:] - np.maximum.accumulate(ends)[:-1]).clip(0)[-count:].sum()
        span = arrivals[-1] - arrivals[-count - 1]
        return count / span, (ends - arrivals)[-count:].mean(), 1 - idle / span


def simulate(disk, loads, reports=6, noise=0.02, count=4000, seed=0):
    """`reports` rows for each load, which is a share of the capacity."""
    random = np.random.default_rng(seed)
    rows = np.array([disk.report(load, count, random) for load in loads for _ in range(reports)])
    rows[:, 1] *= np.exp(random.normal(0, noise, len(rows)))
    return rows


def iostat_text(rows, interval=10):
    """The first report is the one since boot, which readers drop."""
    lines = ["Linux 6.1.0 (db1) \t2026-03-02 \t_x86_64_\t(8 CPU)", ""]
    for number, (rate, time, busy) in enumerate([(1, 0.001, 0.001), *rows]):
        figures = (0.75 * rate, 3 * rate, 1000 * time, 0.25 * rate, rate, 1000 * time, rate * time, 100 * busy)
        lines += [f"{START + timedelta(seconds=number * interval):%Y-%m-%dT%H:%M:%S%z}", HEADER]
        lines += ["nvme0n1 " + " ".join(f"{figure:8.2f}" for figure in figures), "", ""]
    return "\n".join(lines)


def requests_text(rates, interval=10):
    opens = START.timestamp() + interval * np.arange(len(rates))
    rows = (
        f"{start:.0f},{start + interval:.0f},{rate * interval:.0f}\n" for start, rate in zip(opens, rates, strict=True)
    )
    return "start,end,completions\n" + "".join(rows)


def fitted(folder, rows, visits=None, background=0.0, **options):
    """With `visits`, requests are counted at `system`. `background` is the disk's other visits a second."""
    files = {"iostat.txt": iostat_text(rows)}
    if visits:
        files["requests.csv"] = requests_text((np.array(rows)[:, 0] - background) / visits)
    for name, text in files.items():
        (folder / name).write_text(text)
    qnpipe.ingest([folder / name for name in files], db=folder / "qnpipe.duckdb")
    return qnpipe.fit(db=folder / "qnpipe.duckdb", **options)


def trial(servers, top, seed):
    random = np.random.default_rng([servers, seed])
    disk = Disk(servers, random.choice([0.0001, 0.0005, 0.002, 0.008]), random.choice([0.25, 1.0, 1.0, 2.0]))
    loads = np.linspace(random.choice([0.1, 0.2, 0.3]), top, random.integers(4, 11))
    rows = simulate(disk, loads, random.choice([3, 6, 12]), random.choice([0, 0.02, 0.05]), seed=seed)
    visits = [None, 3][seed % 2]
    with tempfile.TemporaryDirectory() as folder:
        fit = fitted(Path(folder), rows, visits)
    return (
        fit.stations.kind[0] != "queue",
        fit.max_throughput_at_least,
        fit.max_throughput * (visits or 1) / disk.capacity,
    )


def main(runs=12):
    print("| At once | Measured to | Queue-dependent | At least | Capacity found ÷ real |\n|---|---|---|---|---|")
    for servers in (1, 4, 16, 32):
        for top in (0.5, 0.9):
            parallel, at_least, found = np.array([trial(servers, top, seed) for seed in range(runs)]).T
            found = found[at_least == 0]
            spread = f"{found.min():.2f} to {found.max():.2f}" if len(found) else "-"
            print(
                f"| {servers} | {top:.0%} | {parallel.sum():.0f} of {runs} | {at_least.sum():.0f} | {spread} |",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
