"""Flags that would make a better model of these logs."""

import re
from collections.abc import Mapping, Sequence

from qnpipe.errors import listing
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.estimate import Estimate
from qnpipe.fitting.findings import Finding, note, warning


def suggestions(stations: Sequence[StationData], estimates: Mapping[str, Estimate]) -> list[Finding]:
    """Hosts that look like replicas, and traced services that may be counted twice."""
    families: dict[tuple[str, float], list[StationData]] = {}
    for item in stations:
        host, slash, device = item.name.rpartition("/") if "/" in item.name else (item.name, "", "")
        if item.logged.monitored:
            pattern = re.sub(r"\d+|(?<=[-_])[a-z]$", "*", host) + slash + device
            families.setdefault((pattern, item.servers), []).append(item)
    findings = []
    for (pattern, _), members in families.items():
        demands = [estimates[item.name].demand @ item.mix for item in members]
        if len(members) > 1 and max(demands) < 1.3 * min(demands):
            name = re.split(r"[*/]", pattern)[0].strip("-_.") or "hosts"
            text = f"look alike. If they are behind one load balancer, pass --group '{name}={pattern}'."
            findings.append(note("replicas", f"{listing(item.name for item in members)} {text}"))
    traced = [item.name for item in stations if item.logged.traced and estimates[item.name].station.kind == "delay"]
    if traced:
        hosts = [item.name for item in stations if item.logged.monitored and not item.logged.traced]
        fix = (
            f"If one runs on {listing(hosts, 3)}, its work is counted twice until you pass --same SERVICE={hosts[0]}."
            if hosts
            else "Ingest each host's CPU, and pass --same SERVICE=HOST/cpu."
        )
        text = f"{listing(traced)}: known only from traces, so each is a delay of unknown capacity. {fix}"
        findings.append(warning("capacity", text))
    return findings
