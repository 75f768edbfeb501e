"""What the fit says of pools: those that it found or was given, and how far the bursts rule one out."""

from qnpipe.errors import listing
from qnpipe.fitting.estimation.pools.placing import METHOD, NamedPool
from qnpipe.fitting.estimation.structure import System
from qnpipe.fitting.findings import Finding, note, warning
from qnpipe.model import Pool
from qnpipe.units import show_duration, show_number


def of_pools(system: System, tables: dict[str, Pool], is_settled: bool) -> list[Finding]:
    """`is_settled` is whether the logs reach capacity."""
    ungauged = [pool for pool in system.pools if pool.method == METHOD]
    findings = [_of_pool(pool, tables[pool.name], system) for pool in ungauged if pool.name in tables]
    floor = system.floor
    if floor is None or is_settled or any(pool.found.waiters for pool in system.pools):
        return findings
    text = "The bursts never filled a pool that the fit could find."
    if floor.present > 1:
        text = (
            f"The bursts never filled a pool: up to {floor.present:,} requests at once were served without slowing, "
            f"so no pool or lock is likely to hold throughput below {show_number(floor.rate)}/s. A larger pool may "
            "be there."
        )
        if not system.pools:
            text += " If you know of one, pass --pool NAME=N."
    return [*findings, note("bursts", text)]


def _of_pool(pool: NamedPool, table: Pool, system: System) -> Finding:
    found, held_for = pool.found, show_duration(pool.holding_time(system.mix))
    if not found.waiters:
        text = (
            f"{pool.name}: no burst shows what a token is held for, so the fit takes "
            f"it to be {listing(table.holds)}, {held_for} in all. If it is less, the pool allows more. Ingest a log "
            "of each request at a load that sometimes fills it."
        )
        return warning("pool", text, pool.name)
    who = f"requests of {listing(table.classes)}" if table.classes else "requests"
    what = "a lock or a single thread" if found.size == 1 else f"a pool of {found.size:,}"
    where = f" in {found.replicas} replicas that take turns" if found.replicas > 1 else ""
    text = f"{pool.name}: {found.waiters:,} {who} waited as they would for {what}{where}, held for {held_for}."
    if found.sizes[0] < found.sizes[1] or not found.is_clear:
        text += " The waits are blurred, so its size is less sure than its capacity. If you know it, pass --pool."
    return note("pool", text, pool.name)
