"""Fit a recorded load test on its levels below 50% utilization and predict the rest, beside plain U/X with MVA.

    python -m benchmarks.fit_example [FOLDER]

The folder is like data/shop: levels of a minute each, and a monitor that lists each core. It prints Markdown.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import qnpipe

BUSY_MINUTE = """
    select min(minute) as opens
    from (
        select date_trunc('minute', start_time + (end_time - start_time) / 2) as minute
        from core_counters
        group by minute, station, core
        having avg(utilization) >= 0.5 and sum(epoch(end_time - start_time)) > 50
    )"""


def plain_model(until, db):
    """One class, D = U/X at each core, no background and no delay."""
    fit = qnpipe.fit(db=db, until=until, method="law", name="plain")
    cores = fit.stations.query("kind == 'queue'")
    stations = {row.station: qnpipe.Station(demand=row.demand) for row in cores.itertuples()}
    return qnpipe.Model(workloads={"users": qnpipe.Workload(users=1, think_time=fit.think_time)}, stations=stations)


def compare(folder, db):
    """By held-out level: the users, and (measured, fitted, plain) for throughput, response time and utilization."""
    qnpipe.ingest(folder, db=db)
    until = qnpipe.query(BUSY_MINUTE, db=db).opens[0].to_pydatetime()
    qnpipe.fit(db=db, until=until, name="light")
    checked = qnpipe.validate(db=db, name="light")
    users = checked.validation.users.unique()
    plain = qnpipe.predict(model=plain_model(until, db), users=users.tolist())
    busiest = plain.stations[plain.stations.station == checked.bottleneck]
    measures = {}
    for measure, table in (("throughput", plain.system), ("response_time", plain.system), ("utilization", busiest)):
        rows = checked.validation.query("measure == @measure and station in ('system', @checked.bottleneck)")
        measures[measure] = np.array([rows.measured, rows.predicted, table[measure]])
    return users, measures


def errors(measures):
    """For the fit and for plain U/X: mean throughput error, median response-time error, mean utilization points."""
    rate, time, busy = measures.values()
    shares = [abs(values[1:] / values[0] - 1) for values in (rate, time)]
    return np.array([shares[0].mean(axis=1), np.median(shares[1], axis=1), abs(busy[1:] - busy[0]).mean(axis=1)]).T


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        users, measures = compare(sys.argv[1] if sys.argv[1:] else "data/shop", Path(scratch, "db"))
    print("| Users | Requests/s | qnpipe | U/X | Response, ms | qnpipe | U/X | Busy, % | qnpipe | U/X |")
    print("|---:" * 10 + "|")
    for level, count in enumerate(users):
        rate, time, busy = (values[:, level] for values in measures.values())
        cells = [f"{value:.1f}" for value in rate] + [f"{value:,.0f}" for value in (*1000 * time, *100 * busy)]
        print(f"| {count:.0f} | {' | '.join(cells)} |")
    (rate, time, busy), (plain_rate, plain_time, plain_busy) = errors(measures)
    cells = f"mean | {rate:.1%} | {plain_rate:.1%} | median | {time:.0%} | {plain_time:.0%}"
    print(f"| **Error** | {cells} | mean, points | {100 * busy:.1f} | {100 * plain_busy:.1f} |")
