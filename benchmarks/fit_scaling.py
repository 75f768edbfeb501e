"""How the time of a fit grows with windows, stations and classes. Linear growth is a ratio of 10 or less.

    python -m benchmarks.fit_scaling

Times are this process's CPU seconds, the best of two fits, without ingest or start-up.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

import qnpipe
from benchmarks.fit_simulations import START, write


def counters(folder, minutes, stations=1, classes=1):
    """A daily cycle by the minute. Each request costs 20 ms at each station, over 10% of background."""
    rng = np.random.default_rng(0)
    opens = START + 60 * np.arange(minutes)
    rates = 20 + 10 * np.sin(2 * np.pi * np.arange(minutes) / min(minutes, 1440))
    shares = 1 / np.arange(1, classes + 1)
    completions = rng.poisson(60 * np.outer(shares / shares.sum(), rates))
    busy = 0.1 + 0.02 * completions.sum(axis=0) / 60 + rng.normal(0, 0.02, (stations, minutes))

    def rows(count, key):
        names = np.repeat([f"{key}{number}" for number in range(count)], minutes)
        return {"start": np.tile(opens, count), "end": np.tile(opens + 60, count), key: names}

    return [
        write(Path(folder, "requests.parquet"), **rows(classes, "class"), completions=completions.ravel()),
        write(Path(folder, "monitors.parquet"), **rows(stations, "station"), utilization=busy.ravel()),
    ]


def seconds_to_fit(**size):
    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder, "db")
        qnpipe.ingest(counters(folder, **size), db=db)
        times = []
        for _ in range(2):
            began = time.process_time()
            qnpipe.fit(db=db, window="1m")
            times.append(time.process_time() - began)
    return min(times)


if __name__ == "__main__":
    for name, small, large in (
        ("3 and 30 days at one minute", {"minutes": 3 * 1440}, {"minutes": 30 * 1440}),
        ("100 and 1,000 stations", {"minutes": 60, "stations": 100}, {"minutes": 60, "stations": 1000}),
        ("1,000 and 10,000 classes", {"minutes": 60, "classes": 1000}, {"minutes": 60, "classes": 10_000}),
    ):
        short, long = seconds_to_fit(**small), seconds_to_fit(**large)
        print(f"{name}: {short:.2f} s and {long:.2f} s, ratio {long / short:.1f}", flush=True)
