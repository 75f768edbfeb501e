"""A sizing in words and short tables, for the terminal and the page."""

from typing import Any

from qnpipe.errors import listing
from qnpipe.model.evidence import HIDDEN
from qnpipe.prediction.sizing.goals import show_value
from qnpipe.prediction.sizing.result import Sizing
from qnpipe.reports.capacity_text import WHAT_IS_HIDDEN, capacity_sentences
from qnpipe.reports.terminal import Table, print_table, say
from qnpipe.units import show_count, show_number, show_percent

Row = dict[str, Any]


def print_sizing(sizing: Sizing) -> None:
    for table in sizing_tables(sizing):
        print_table(*table)
        say()
    for sentence in sizing_sentences(sizing):
        say(sentence)
    if sizing.capacity is not None:
        say(f"With today's servers. {capacity_sentences(sizing.capacity)}")
    if sizing.out is not None:
        say(f"sizing.parquet is in {sizing.out}.")


def sizing_tables(sizing: Sizing) -> list[Table]:
    value = "predicted" if sizing.met else "best possible" if sizing.question == "servers" else "at the lightest load"
    goals = [
        [row["goal"], row["subject"], _value(row), "just" if row["limiting"] else "yes" if row["met"] else "no"]
        for row in sizing.tables["goals"].to_pylist()
    ]
    tables = [Table(["goal", "at", value, "met"], goals, (0, 1, 3))]
    rows = [row for row in _real_stations(sizing) if sizing.met and (row["utilization"] is not None or row["sized"])]
    if not rows:
        return tables
    columns = {"station": [row["station"] for row in rows], "servers": [_count(row) for row in rows]}
    if sizing.question == "servers":
        columns = {"station": columns["station"], "today": [_count(row, "current_") for row in rows]}
        columns["needed"] = [_count(row) + " (held)" * (row["sized"] is None) for row in rows]
        columns["unrounded"] = [_need(row) for row in rows]
        if sizing.cautious_cost is not None:
            columns["cautious"] = [_count(row, "cautious_") for row in rows]
        if _priced(sizing):
            columns["cost"] = [show_number(row["cost"], 6) for row in rows]
    columns["busy"] = [show_percent(row["utilization"]) for row in rows]
    return [Table(list(columns), list(zip(*columns.values(), strict=True))), *tables]


def _is_hidden(sizing: Sizing, row: Row) -> bool:
    """Only a fitted model has a `capacity`. In a written one, a station may have any name."""
    return sizing.capacity is not None and row["station"] == HIDDEN


def _real_stations(sizing: Sizing) -> list[Row]:
    """Those for which servers can be bought."""
    return [row for row in sizing.tables["sizing"].to_pylist() if not _is_hidden(sizing, row)]


def _value(goal: Row) -> str:
    return "unstable" if goal["value"] is None else show_value(goal["measure"], goal["value"])


def _count(row: Row, prefix: str = "") -> str:
    replicated = bool(row["current_replicas"] > 1 or row["sized"] == "replicas")
    return f"{row[f'{prefix}replicas']:,} × " * replicated + show_number(row[f"{prefix}servers"] or 1, 4)


def _need(row: Row) -> str:
    if row["need"] is None:
        return "-"
    return f"{row['need']:,.2f}" + f" × {show_number(row['servers'] or 1, 4)}" * bool(row["sized"] == "replicas")


def _servers(sizing: Sizing, prefix: str = "") -> float:
    rows = _real_stations(sizing)
    return float(sum((row[f"{prefix}servers"] or bool(row["sized"])) * row[f"{prefix}replicas"] for row in rows))


def _priced(sizing: Sizing) -> bool:
    rows = sizing.tables["sizing"].to_pylist()
    return any(row["cost"] not in (None, (row["servers"] or 1) * (row["replicas"] or 1)) for row in rows)


def _load(sizing: Sizing, prefix: str = "") -> str:
    rows = sizing.tables["load"].to_pylist()
    loads = []
    for row in rows:
        users, rate = row[f"{prefix}users"], row[f"{prefix}rate"]
        if users is not None or rate is not None:
            load = f"{show_number(rate, 4)} requests/s" if users is None else show_count(users, "user")
            loads.append(load + f" of {row['workload']}" * (len(rows) > 1))
    return " and ".join(loads)


def sizing_sentences(sizing: Sizing) -> list[str]:
    if not sizing.met:
        return _out_of_reach(sizing)
    return _plan(sizing) if sizing.question == "servers" else _capacity(sizing)


def _out_of_reach(sizing: Sizing) -> list[str]:
    failing = [row for row in sizing.tables["goals"].to_pylist() if not row["met"]]
    if sizing.question == "load":
        return [f"No load meets {row['goal']}: even the lightest gives {_value(row)}." for row in failing]
    held = [row["station"] for row in sizing.tables["sizing"].to_pylist() if row["servers"] and not row["sized"]]
    opening = "No number of servers meets" if sizing.proven else "No plan was found that meets"
    sentences = [
        f"{opening} {row['goal']} at {_load(sizing)}: "
        + ("the load has no steady state." if row["value"] is None else f"the best possible is {_value(row)}.")
        for row in failing
    ] or [f"{opening} the goals at {_load(sizing)}: the load has no steady state."]
    if sizing.capacity is not None and HIDDEN in held:
        held.remove(HIDDEN)
        sentences.append(f"That is with '{HIDDEN}' as it is today, since no server can be bought for it.")
        if not held:
            return sentences
    if held:
        return [*sentences, f"That is with {listing(held)} held at today's size or at the size given."]
    return [*sentences, "That is the time in service, with no waiting. Only faster servers or less work would cut it."]


def _plan(sizing: Sizing) -> list[str]:
    def amount(prefix: str, cost: float | None) -> str:
        servers = f"{show_number(total := _servers(sizing, prefix), 6)} server{'s' * (total != 1)}"
        return f"{servers} at a cost of {show_number(cost, 6)}" if _priced(sizing) else servers

    today = show_number(_servers(sizing, "current_"), 6)
    sentences = [f"For {_load(sizing)}, the goals need {amount('', sizing.cost)}, against {today} today."]
    if sizing.capacity is not None and not _servers(sizing):
        sentences = [f"For {_load(sizing)}, no monitored station has servers to size."]
    sentences += _hidden_need(sizing)
    if not sizing.proven and sizing.cost and sizing.least_cost:
        gap = sizing.cost - sizing.least_cost
        saving = f"cost up to {show_number(gap)} less" if _priced(sizing) else f"have up to {show_number(gap)} fewer"
        sentences.append(f"That is the best plan found; another might {saving}.")
    if sizing.cautious_cost is not None and _servers(sizing):
        sentences.append(
            f"With demands at the upper end of their intervals, they need {amount('cautious_', sizing.cautious_cost)}."
        )
    return sentences


def _hidden_need(sizing: Sizing) -> list[str]:
    for row in sizing.tables["sizing"].to_pylist():
        if _is_hidden(sizing, row) and row["sized"]:
            needed, today = ((row[f"{when}servers"] or 1) * row[f"{when}replicas"] for when in ("", "current_"))
            if needed > today:
                return [
                    f"Servers alone will not meet the goals: '{HIDDEN}', {WHAT_IS_HIDDEN}, must take "
                    f"{show_number(needed / today, 2)} times as many requests at once as it does today."
                ]
    return []


def _capacity(sizing: Sizing) -> list[str]:
    if sizing.unlimited:
        return ["The goals hold at any load, so they set no limit. Add one for the response time."]
    [first, *others] = sizing.tables["load"].to_pylist()
    rate = f" ({show_number(first['throughput'], 4)} requests/s)" * (first["users"] is not None and not others)
    sentences = [
        f"Within the goals, these servers carry {'at least' if sizing.at_least else 'up to'} {_load(sizing)}{rate}."
    ]
    if sizing.headroom is not None:
        side = "above" if sizing.headroom >= 0 else "below"
        opening = "Headroom" if sizing.headroom >= 0 else "No headroom"
        sentences.append(f"{opening}: that is {abs(sizing.headroom):.0%} {side} {sizing.peak}.")
    if cautious := _load(sizing, "cautious_"):
        sentences.append(f"With demands at the upper end of their intervals, they carry {cautious}.")
    return sentences
