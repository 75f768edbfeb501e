"""What a migration works out for rows that were stored without it."""

import gzip
from pathlib import Path

import duckdb

import qnpipe

HERE = Path(__file__).parent


def test_stations_of_version_1_get_their_kinds_from_their_formats(write):
    write("qnpipe.duckdb", gzip.decompress((HERE / "warehouse1-model1-job1/qnpipe.duckdb.gz").read_bytes()))
    # The format, the options, the station, what it reports, and what it is.
    stored = [
        ("sar", "{}", "web/cpu", "busy_time", "cpu"),
        ("sadf-json", '{"cores":"0"}', "web/cpu0", "busy_time", "cpu"),
        ("vmstat", '{"station":"app"}', "app", "busy_time", "cpu"),
        ("iostat", '{"station":"cpu"}', "cpu", "busy_time completions", "disk"),
        ("iostat", "{}", "web/sda", "completions", "disk"),
        ("perfmon", "{}", "WEB/0 C:", "busy_time", "disk"),
        ("prometheus", "{}", "shop/web-1/app/cpu", "busy_time", "cpu"),
        ("prometheus", "{}", "web/nvme0n1", "busy_time completions", "disk"),
        ("prometheus", "{}", "checkout", "completions response_time", None),
        ("prometheus", '{"map":{"busy_servers":"value"}}', "cpu", "busy_time", None),
        ("csv counters", "{}", "web/cpu", "busy_time", None),
    ]
    with duckdb.connect("qnpipe.duckdb") as db:
        for source, (format_name, options, station, quantities, _) in enumerate(stored, 101):
            db.execute(
                "insert into sources select * replace (? as source_id, ? as format, ? as options) from sources limit 1",
                [source, format_name, options],
            )
            db.execute(
                "insert into coverage select ?, 'server counters', ?, 'all', unnest(?), '2026-01-01', '2026-01-02'",
                [source, station, quantities.split()],
            )
    found = qnpipe.query("select distinct source_id, coalesce(resource, '') from coverage where source_id > 100")
    assert sorted(found.values.tolist()) == [[source, row[-1] or ""] for source, row in enumerate(stored, 101)]
