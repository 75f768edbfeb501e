import duckdb
import pytest

import qnpipe
from qnpipe.sql_files import sql, sql_names


@pytest.fixture
def logged(write):
    """Two minutes in each of two hours: 60, 120, 180 and 240 requests, of 0.2 s at db and 0.1 s at web."""
    lines = ["start,end,station,completions,busy_time"]
    for step, (hour, minute) in enumerate([(10, 0), (10, 1), (11, 0), (11, 1)], 1):
        span = f"2026-03-01T{hour}:0{minute}:00,2026-03-01T{hour}:0{minute + 1}:00"
        lines += [f"{span},system,{60 * step},", f"{span},db,,{12 * step}", f"{span},web,,{6 * step}"]
    qnpipe.ingest(write("counters.csv", "\n".join(lines) + "\n"))


def test_named_queries_give_the_figures_worked_by_hand(logged):
    first = qnpipe.query("bottlenecks").iloc[0]
    assert (first.station, first.minutes_busiest) == ("db", 4)
    assert (first.mean_utilization, first.peak_utilization) == pytest.approx((0.5, 0.8))
    [hour] = qnpipe.query("busiest-hour").itertuples()
    assert (hour.hour_start.hour, hour.requests, hour.throughput, hour.busiest_station) == (11, 420, 3.5, "db")
    assert qnpipe.query("demand_by_day").demand.tolist() == pytest.approx([0.2, 0.1])
    assert qnpipe.query("data_coverage").covered_share.tolist() == pytest.approx([4 / 62] * 3)
    qnpipe.fit(background={"db": 0, "web": 0})
    assert qnpipe.query("headroom").headroom.tolist() == pytest.approx([5 / 4 - 1, 10 / 4 - 1], rel=1e-3)


@pytest.mark.parametrize(
    ("stored", "first", "stations"),
    [
        (("measured", "db", 4.5, 3.3), (4.5, 3, 0.5, 0.1), ["db", "web"]),
        (("estimated", "pool", 4.5, 3.3), (4.5, 3, 0.5, 0.1), ["pool", "db", "web"]),
        (("at_least", None, None, 3.0), (3, 3, 0, 0), ["", "db", "web"]),
    ],
)
def test_headroom_opens_with_the_fits_own_capacity_and_peak(logged, stored, first, stations):
    qnpipe.fit(background={"db": 0, "web": 0})
    with duckdb.connect("qnpipe.duckdb") as db:
        columns = "basis = ?, bottleneck = ?, max_throughput = ?, max_throughput_low = ?, measured_peak = 3"
        db.execute(f"update fits set {columns}", stored)
    rows = qnpipe.query("headroom")
    figures = rows.loc[0, ["max_throughput", "peak_throughput", "headroom", "headroom_low"]]
    assert figures.tolist() == pytest.approx(first)
    assert (rows.station.fillna("").tolist(), rows.basis[0]) == (stations, stored[0])


@pytest.mark.parametrize(("bottleneck", "stations"), [("pool", ["pool", "db", "web"]), ("web", ["db", "web"])])
def test_bottlenecks_opens_with_a_limit_that_no_monitor_shows(logged, bottleneck, stations):
    qnpipe.fit(background={"db": 0, "web": 0})
    with duckdb.connect("qnpipe.duckdb") as db:
        db.execute("update fits set bottleneck = ?", [bottleneck])
    rows = qnpipe.query("bottlenecks")
    assert rows.station.tolist() == stations
    assert rows.note.notna().tolist() == rows.mean_utilization.isna().tolist() == [name == "pool" for name in stations]


def test_named_queries_need_only_the_tables_of_the_analysts_copy(logged):
    with duckdb.connect() as copy:
        copy.execute("attach 'qnpipe.duckdb' as whole (read_only); use whole")
        for relation in ("laws", "fits", "fit_stations", "validations"):
            copy.execute(f"create table memory.{relation} as from {relation}")
        copy.execute("use memory; detach whole")
        counts = {name: len(copy.sql(sql(f"queries/{name}")).fetchall()) for name in sql_names("queries")}
    assert (counts["bottlenecks"], counts["data_coverage"], len(counts)) == (2, 3, 6)


def test_a_named_query_with_no_rows_says_what_it_needs(cli, write):
    qnpipe.ingest(write("web.csv", "start,end,station,completions\n0,60,web,5\n"))
    for name in set(sql_names("queries")) - {"data_coverage"}:
        outcome = cli("sql", name)
        assert (outcome.status, "This query needs" in outcome.err) == (0, True), name
    assert "`qnpipe validate`" in cli("sql", "prediction_vs_measurement").err
    assert cli("sql", "data_coverage").err == cli("sql", "from laws where false").err == ""


def test_a_mistyped_name_gets_the_nearest(cli):
    outcome = cli("sql", "botlenecks")
    assert outcome.status == 2 and "Did you mean 'bottlenecks'?" in outcome.err
