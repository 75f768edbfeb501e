"""A simulated site whose truth is known, written as a lake, and comparisons of warehouses."""

import heapq
import random
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qnpipe

START = pd.Timestamp("2026-03-01 10:00:07")
SERVERS = {"web": 2, "db": 1}
SERVICE = {("web", "browse"): 0.3, ("web", "buy"): 0.5, ("db", "browse"): 0.2, ("db", "buy"): 0.3}
TO_DB = {"browse": 0.3, "buy": 0.6}
USERS, THINK, SERVICE_SCV = 12, 4.0, 0.25


@cache
def site(seconds=1500):
    """Users go to web, and from there perhaps to db and back. Both serve in order, with Erlang-4 times."""
    draw = random.Random(1)
    free = {station: [0.0] * servers for station, servers in SERVERS.items()}
    due = sorted((draw.expovariate(1 / THINK), user, 0, None, "web") for user in range(USERS))
    rows = []
    while due:
        now, user, number, kind, station = heapq.heappop(due)
        if kind is None and now > seconds:
            continue
        kind = kind or ("buy" if draw.random() < 0.3 else "browse")
        start = max(now, heapq.heappop(free[station]))
        end = start + draw.gammavariate(1 / SERVICE_SCV, SERVICE[station, kind] * SERVICE_SCV)
        heapq.heappush(free[station], end)
        rows.append((station, kind, f"r{user}-{number}", f"u{user}", now, start, end))
        if station == "db" or draw.random() < TO_DB[kind]:
            heapq.heappush(due, (end, user, number, kind, "web" if station == "db" else "db"))
        else:
            heapq.heappush(due, (end + draw.expovariate(1 / THINK), user, number + 1, None, "web"))
    stays = pd.DataFrame(rows, columns=["station", "class", "request_id", "user", "arrival", "start", "completion"])
    stays["part"] = (stays.arrival // 310).astype(int)
    for name in ("arrival", "start", "completion"):
        stays[name] = (START + pd.to_timedelta((stays[name] * 1e6).round(), "us")).astype("datetime64[us]")
    return stays


def write_table(rows, path):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".parquet":
        rows.to_parquet(path, index=False)
    elif path.suffix == ".jsonl":
        rows.to_json(path, orient="records", lines=True, date_format="iso", date_unit="us")
    else:
        rows.to_csv(path, index=False)
    return path


def write_lake(folder, keys=("part",), parts=range(5), suffixes=(".parquet", ".csv.gz", ".jsonl")):
    """Stays go by their own arrival, so requests cross files. Columns among the keys are only in the folders' names."""
    stays = site()[site().part.isin(parts)]
    for values, rows in stays.groupby(list(keys)):
        place = Path(folder, *(f"{key}={value}" for key, value in zip(keys, values, strict=True)))
        write_table(
            rows.drop(columns=list({*keys, "part"})), place / f"rows{suffixes[rows.part.max() % len(suffixes)]}"
        )
    Path(folder, "_SUCCESS").touch()
    Path(folder, ".rows.crc").write_text("arrival,completion\n1,2\n")
    return Path(folder)


def assert_same(query, one, other):
    frames = [qnpipe.query(query, db=db) for db in (one, other)]
    assert len(frames[0])
    pd.testing.assert_frame_equal(*frames, rtol=1e-9, atol=1e-12)


def assert_same_laws(one, other, width="1 minute"):
    assert_same(f"from laws_by(interval {width})", one, other)
    assert_same(f"from class_laws_by(interval {width})", one, other)


def assert_same_sums(one, other):
    assert_same_laws(one, other)
    for table in ("reduced_visits", "reduced_services", "reduced_gaps", "reduced_users"):
        assert_same(f"from {table} order by all", one, other)


def assert_close(one, other):
    """Two models, or any parts of them, as plain data."""
    if isinstance(one, dict):
        assert one.keys() == other.keys()
        for key in one:
            assert_close(one[key], other[key])
    elif isinstance(one, list | tuple):
        for pair in zip(one, other, strict=True):
            assert_close(*pair)
    else:
        assert one == (pytest.approx(other, rel=1e-9) if isinstance(one, float | np.floating) else other)
