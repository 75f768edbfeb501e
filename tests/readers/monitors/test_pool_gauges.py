import duckdb
import pytest
from pytest import approx

import qnpipe
from tests.readers.monitors.test_prometheus import response, series

MEANS = "select pool, login, replica, quantity, avg(value) from pool_gauges group by all order by all"
HIKARI = {"job": "pods", "application": "shop", "pool": "main", "instance": "a:8080"}


def rows(query):
    with duckdb.connect("qnpipe.duckdb") as db:
        return db.sql(query).fetchall()


def test_each_exporters_pools_are_read_apart_and_are_no_work(write):
    bouncer = {"job": "pg", "instance": "p:9127"}
    text = response(
        series("hikaricp_connections_max", [10] * 3, **HIKARI),
        series("hikaricp_connections_active", [1, 2, 6], prometheus_replica="0", **HIKARI),
        series("hikaricp_connections_active", [1, 2, 6], prometheus_replica="1", **HIKARI),
        series("hikaricp_connections_active", [4] * 3, **HIKARI | {"instance": "b:8080"}),
        series("hikaricp_connections_acquire_seconds_count", [0, 900, 1800], **HIKARI),
        series("hikaricp_connection_usage_millis_sum", [0, 120_000, 5], pool="own"),
        series("tomcat_threads_config_max_threads", [-1] * 3, job="web", name="http-nio-8080"),
        series("tomcat_threads_busy_threads", [7] * 3, job="web", name="http-nio-8080"),
        series("pgbouncer_databases_pool_size", [20] * 3, name="orders", database="orders_v2", **bouncer),
        series("pgbouncer_pools_server_active_connections", [5] * 3, database="orders", user="app", **bouncer),
        series("pgbouncer_pools_server_active_connections", [0] * 3, database="pgbouncer", user="x", **bouncer),
        series("http_server_requests_seconds_count", [0, 600, 1200], **HIKARI),
    )
    [file] = qnpipe.ingest(write("all.json", text)).outcomes
    assert rows(MEANS) == [
        ("own", None, "", "held_time", approx(2)),
        ("pg/orders", "app", "p:9127", "in_use", 5),
        ("pg/orders", None, "p:9127", "size", 20),
        ("shop/main", None, "a:8080", "in_use", 3),
        ("shop/main", None, "a:8080", "size", 10),
        ("shop/main", None, "b:8080", "in_use", 4),
        ("web/http-nio-8080", None, "", "in_use", 7),
    ]
    assert rows("select station, sum(completions), sum(busy_time) from laws group by all") == [("system", 1200, None)]
    assert file.rows_read == 36


def test_a_pools_timer_is_not_taken_for_the_requests(write):
    text = response(series("hikaricp_connections_acquire_seconds_count", [0, 900], **HIKARI))
    with pytest.raises(qnpipe.QnpipeError, match="does not say what its series"):
        qnpipe.ingest(write("acquire.json", text))


@pytest.mark.parametrize("options", [{}, {"reduce": "1m"}])
def test_the_later_of_two_files_stands_until_it_is_forgotten(write, options):
    for name, values, first in (("old.json", [1, 1, 1], 0), ("new.json", [5, 5], 2)):
        text = response(series("hikaricp_connections_active", values, first, **HIKARI))
        [file] = qnpipe.ingest(write(name, text), **options).outcomes
    assert (file.rows_kept, f"{file.last_time:%H:%M}") == (2, "10:03")
    assert rows("select list(value order by end_time) from pool_gauges") == [([1, 1, 5, 5],)]
    qnpipe.forget("new.json")
    assert rows("select list(value order by end_time) from pool_gauges") == [([1, 1, 1],)]
