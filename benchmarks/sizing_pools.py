"""`size` on small seeded models with pools, against a search of every plan and every pool size.

    python -m benchmarks.sizing_pools [MODELS]

Exits with 1 if a plan breaks its goals, has a token to spare, or is called proven when a cheaper one exists.
"""

import sys
import time
from collections import Counter

import qnpipe
from benchmarks.sizing_cases import exhaustive, keywords, meets, pooled_problem
from qnpipe.prediction import Change

MOST_SERVERS, MOST_TOKENS = 5, 14


def verdict(problem, found, most_servers=MOST_SERVERS, most_tokens=MOST_TOKENS):
    model, goals, _ = problem
    best = exhaustive(*problem, most_servers, most_tokens)
    if not found.met:
        return "no plan" if best is None else "wrong" if found.proven else "missed"
    stations, pools = ([row for row in found.tables[name].to_pylist() if row["sized"]] for name in ("sizing", "pools"))
    plan = [Change("servers", row["station"], row["servers"]) for row in stations]
    plan += [Change("pool", row["pool"], row["size"]) for row in pools]
    fewer = [Change("pool", row["pool"], row["size"] - 1) for row in pools if row["size"] > 1]
    if not meets(model, plan, goals) or any(meets(model, [*plan, change], goals) for change in fewer):
        return "wrong"
    if best is not None and best < found.cost - 1e-9:
        return "wrong" if best < found.least_cost - 1e-9 else "dearer"
    return "cheapest, proven" if found.proven else "cheapest"


def main(models=48):
    counts = Counter()
    for seed in range(int(models)):
        problem, start = pooled_problem(seed), time.process_time()
        found = qnpipe.size(**keywords(*problem))
        seconds = time.process_time() - start
        counts[outcome := verdict(problem, found)] += 1
        goals = ", ".join(found.tables["goals"]["measure"].to_pylist())
        print(
            f"{seed:3} {seconds:5.2f} s  {goals:32} {found.tables['pools']['size'].to_pylist()}  {outcome}", flush=True
        )
    print(dict(counts))
    return int("wrong" in counts)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
