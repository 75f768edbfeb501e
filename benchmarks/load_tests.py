"""qnpipe on public load tests, beside the Universal Scalability Law and plain U/X. It prints Markdown.

    python -m benchmarks.load_tests [FOLDER] [--peers-only]

The default folder is `load-tests`, beside $QNPIPE_CORPUS. Its score.py defines the scoring. A peer is a function of a
test's description, the levels that it may see and the loads to predict. It gives the capacity, the two ends of that
capacity's 90% interval and a frame of predictions, or None if it has no answer.
"""

import argparse
import math
import os
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from qnpipe import Model, Station, Workload
from qnpipe.prediction import solve

ROOT = Path(__file__).parent.parent
DEVELOPMENT = ("asl-", "cinevault", "cs681", "mysql", "naples-dotolo", "naples-conti", "naples-moriarty")
"""The systems that the method was developed on. The others are held out."""

ROWS = {
    "whole: capacity within 10%": ("Fitted on every level: capacity within 10%", "{:.0%}"),
    "whole: throughput error": ("The same: throughput error (median)", "{:.0%}"),
    "whole: response error": ("The same: response-time error (median)", "{:.0%}"),
    "blind: interval holds": ("Fitted on lighter levels: the 90% interval holds the peak", "{:.0%}"),
    "blind: low end over 10% too high": ("The same: even its low end is over 10% too high", "{:.0%}"),
    "blind, monitored: capacity error": ("The same, with monitors: capacity error (median)", "{:.0%}"),
    "blind, monitored: high/low": ("The same, with monitors: high ÷ low (median)", "{:.1f}"),
}

REPLICATES = 400
LEAST_NOISE = 0.02
"""Three levels fit the law's three coefficients exactly, which would give an interval of no width."""


def scalability_law(about, seen, loads):
    """Gunther's X = λN / (1 + σ(N − 1) + κN(N − 1)). In an open test N is X × R, by Little's law.

    N/X is a quadratic in N, so this is non-negative least squares on relative errors. The interval is from a
    parametric bootstrap.
    """
    closed = loads.name == "users"
    present = (seen.users if closed else seen.throughput * seen.response_time).to_numpy(float)
    cycles = present / seen.throughput.to_numpy(float)
    terms = _terms(present)
    coefficients = _least_squares(terms, cycles)
    fitted = terms @ coefficients
    freedom = max(len(seen) - np.count_nonzero(coefficients), 1)
    noise = max(math.sqrt(np.sum((fitted / cycles - 1) ** 2) / freedom), LEAST_NOISE)
    errors = np.random.default_rng(0).lognormal(0, noise, (REPLICATES, len(seen)))
    peaks = [_peak(_least_squares(terms, fitted * error)) for error in errors]
    low, high = np.quantile(peaks, [0.05, 0.95], method="nearest")
    if closed:
        cycle = _terms(loads.to_numpy(float)) @ coefficients
        predicted = {"throughput": loads.to_numpy() / cycle, "response_time": cycle - think_time(about, seen)}
    else:
        predicted = _at_rates(coefficients, loads.to_numpy(float))
    return _peak(coefficients), low, high, pd.DataFrame(predicted)


def _terms(present):
    """With these, the coefficients are (1 − σ)/λ, (σ − κ)/λ and κ/λ. None may be negative, so κ ≤ σ ≤ 1."""
    return np.column_stack([np.ones(len(present)), present, present**2])


def _least_squares(terms, cycles):
    relative = terms / cycles[:, None]
    scale = relative.max(axis=0)
    return nnls(relative / scale, np.ones(len(cycles)))[0] / scale


def _peak(coefficients):
    """The most of N / (a + bN + cN²), which is at N = √(a/c)."""
    a, b, c = coefficients
    least_time = b + 2 * math.sqrt(a * c)
    return 1 / least_time if least_time > 0 else math.inf


def _at_rates(coefficients, rates):
    """The response time is the lesser root of R = a + bXR + c(XR)². Past the peak there is none."""
    a, b, c = coefficients
    stable = rates < _peak(coefficients)
    idle = np.where(stable, 1 - b * rates, np.nan)
    times = 2 * a / (idle + np.sqrt(idle**2 - 4 * a * c * rates**2))
    return {"throughput": np.minimum(rates, _peak(coefficients)), "response_time": times}


def plain_demands(about, seen, loads):
    """D = U/X at each monitored station at the heaviest level, solved exactly. It has no interval."""
    if not about["servers"]:
        return None
    heaviest = seen.loc[seen.throughput.idxmax()]
    stations = {
        name: Station(servers=servers, demand=heaviest[f"util:{name}"] * servers / heaviest.throughput)
        for name, servers in about["servers"].items()
    }
    workload = Workload(users=1, think_time=think_time(about, seen)) if loads.name == "users" else Workload(rate=1.0)
    solution = solve(Model(workloads={"requests": workload}, stations=stations), loads.to_numpy())
    most = float(solution.max_throughput[0, 0])
    predicted = {"throughput": solution.throughput[:, 0], "response_time": solution.response_time[:, 0]}
    return most, most, most, pd.DataFrame(predicted)


def think_time(about, seen):
    """N/X − R, as a peer would have to find it. Without response times it is what the test's authors state."""
    pauses = (seen.users / seen.throughput - seen.response_time).dropna()
    return max(pauses.median(), 0.0) if len(pauses) else about["think_time"] or 0.0


def markdown(title, scores, summary):
    """`scores` has each method's rows of score.py, for the same tests."""
    rows = next(iter(scores.values()))
    summaries = [summary(each) for each in scores.values()]
    lines = [
        f"| {title}: {rows.whole.sum()} tests, {(~rows.whole).sum()} blind forecasts | {' | '.join(scores)} |",
        "|---|" + "---:|" * len(scores),
    ]
    for key, (label, style) in ROWS.items():
        cells = [style.format(each[key]) if math.isfinite(each[key]) else "unbounded" for each in summaries]
        lines.append(f"| {label} | {' | '.join(cells)} |")
    return "\n".join(lines)


def main():
    corpus = (ROOT / os.environ.get("QNPIPE_CORPUS", "../shared/logs")).resolve()
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=corpus.parent / "load-tests")
    parser.add_argument("--peers-only", action="store_true", help="leave out qnpipe, which takes minutes")
    given = parser.parse_args()
    if not (given.folder / "score.py").is_file():
        parser.error(f"{given.folder} has no score.py. Name the folder of load tests, or set QNPIPE_CORPUS.")
    scoring = runpy.run_path(str(given.folder / "score.py"))
    methods = {} if given.peers_only else {"qnpipe": scoring["forecast"]}
    methods |= {"Universal Scalability Law": scalability_law, "Plain U/X": plain_demands}
    scores = {name: scoring["score"](given.folder, method) for name, method in methods.items()}
    development = {name: rows[rows.test.str.startswith(DEVELOPMENT)] for name, rows in scores.items()}
    held_out = {name: rows.drop(development[name].index) for name, rows in scores.items()}
    for title, part in (("All", scores), ("Development", development), ("Held out", held_out)):
        print(markdown(title, part, scoring["summary"]), end="\n\n")
    print("Plain U/X has no interval, and no answer for a test without monitors. No answer counts as a miss.")


if __name__ == "__main__":
    main()
