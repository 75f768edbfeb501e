import numpy as np
import pytest
from pytest import approx

from qnpipe import Model, QnpipeError, Station, Workload, load_model, predict
from qnpipe.model import dump_model, parse_model

GOOD = """format = 1

[workloads.shop]
users = 5
think_time = 1.0
mix = { browse = 0.8, buy = 0.2 }

[stations.web]
servers = 2
demand = { browse = 0.02, buy = 0.05 }

[stations."data base"]
service_time = 0.004
discipline = "fcfs"

[routing.buy]
in = { web = 1 }
web = { "data base" = 0.5, out = 0.5 }
"data base" = { web = 1 }
"""


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("servers = 2", "server = 2", 9, "stations.web.server is not a known key. Did you mean 'servers'?"),
        ("[stations.web]", "[station.web]", 8, "Did you mean 'stations'?"),
        ("think_time = 1.0", 'think_time = "1s"', 5, "Give a number of seconds"),
        ("think_time = 1.0", "think_time = -1", 5, "0 or more"),
        ("think_time = 1.0", "think_time = inf", 5, "finite"),
        ("think_time = 1.0", "rate = 2", 3, "both `users` and `rate`"),
        ("users = 5", "", 3, "neither"),
        ("users = 5", "users = 2.5", 4, "whole number"),
        ("users = 5", "users = true", 4, "whole number"),
        ("users = 5", "rate = 5", 5, "needs `users`"),
        ("buy = 0.2 }", "buy = 0.3 }", 6, "sums to 1.1, not 1"),
        ("buy = 0.05", "buy = nan", 10, "demand.buy is nan"),
        ("buy = 0.05", "buyy = 0.05", 10, "Did you mean 'buy'?"),
        ("servers = 2", "servers = 0", 9, "above 0"),
        ("servers = 2", "servers = 1e9", 9, "The most that can be solved"),
        ("servers = 2", "background = 20", 9, "not percent"),
        ("servers = 2", "speeds = []", 9, "is empty"),
        ("servers = 2", "speeds = [1, 0]", 9, "above 0"),
        ("servers = 2", "service_time = 1", 9, "Keep one"),
        ("servers = 2", 'servers = 2\nkind = "delay"', 9, "means nothing at a delay"),
        ('"fcfs"', '"FCFS"', 14, "Did you mean 'fcfs'?"),
        ("service_time = 0.004", "", 12, "has no service"),
        ("service_time = 0.004", "service_time = { browse = 1 }", 12, "no service for class 'buy'"),
        ("service_time = 0.004", "stages = [{ time = 1, proceed = 2 }]", 13, "from 0 to 1"),
        ("service_time = 0.004", "stages = [{ mean = 1 }]", 13, "time = 0.01"),
        ("[routing.buy]", "[routing.bye]", 16, "in no workload's mix"),
        ("out = 0.5", "out = 0.4", 18, "routing.buy.web sums to 0.9, not 1"),
        ("{ web = 1 }\nweb", "{ webb = 1 }\nweb", 17, "Did you mean 'web'?"),
        ("in = { web = 1 }", "", 16, "no row for 'in'"),
        ('"data base" = { web = 1 }', "", 16, "no row for 'data base'"),
        ('"data base" = { web = 1 }', '"data base" = { "data base" = 1 }', 19, "no way out: data base."),
        ("in = { web = 1 }", 'path = ["web"]', 17, "no other rows"),
        ("format = 1", "format = 3", 1, "Upgrade qnpipe"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_fix(write, old, new, line, words):
    assert old in GOOD
    with pytest.raises(QnpipeError) as error:
        load_model(write("m.toml", GOOD.replace(old, new)))
    assert f"m.toml, line {line}: " in str(error.value)
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no workload"),
        ("[workloads.a]\nrate = 1", "no station"),
        ("[workloads]\nrate = 1", r"\[workloads.NAME\]"),
        ("[[stations]]\ndemand = 1", r"\[stations.NAME\]"),
        ("a = \n", "not valid TOML.*line 1"),
        ("[workloads.a]\nusers = 1\n[stations.s]\ndemand = 0", "no think time and no demand"),
    ],
)
def test_a_file_that_is_no_model_is_refused(write, text, words):
    with pytest.raises(QnpipeError, match=words):
        load_model(write("m.toml", text))


def test_a_model_built_in_python_is_checked():
    with pytest.raises(QnpipeError, match=r"the model: stations.s.demand is -1"):
        predict(model=Model(workloads={"w": Workload(rate=1)}, stations={"s": Station(demand=-1)}))


def test_numpy_numbers_are_numbers():
    model = Model(workloads={"w": Workload(users=np.int64(1))}, stations={"s": Station(demand=np.float64(0.5))})
    assert predict(model=model).system.throughput[0] == 2


def test_every_example_is_written_and_read_back_unchanged(data):
    models = [load_model(path) for path in (data / "models").glob("*.toml")]
    assert len(models) >= 9
    assert [parse_model(dump_model(model), "text") for model in models] == models


def test_a_windows_file_is_read(write):
    assert load_model(write("m.toml", GOOD.replace("\n", "\r\n").encode("utf-16"))) == parse_model(GOOD, "text")


def by_station(model, name, column):
    rows = predict(model=model).station_classes
    return dict(rows[rows["class"] == name][["station", column]].to_numpy())


def test_who_visits_which_station(data):
    shop = data / "models/shop.toml"
    assert by_station(shop, "buy", "visits") == {"web": 1, "db": 5, "cache": 1, "network": 1}
    assert by_station(shop, "api", "visits") == approx({"web": 2, "db": 1, "cache": 0, "network": 0})
    assert by_station(shop, "api", "demand") == approx({"web": 0.01, "db": 0.004, "cache": 0, "network": 0})


def test_several_entries_and_exits():
    routing = {"in": {"a": 0.25, "b": 0.75}, "a": {"b": 0.5, "out": 0.5}, "b": {"a": 0.2, "out": 0.8}}
    stations = {name: Station(service_time=0.1) for name in "ab"}
    model = Model(workloads={"w": Workload(rate=1)}, stations=stations, routing={"w": routing})
    assert by_station(model, "w", "visits") == approx({"a": 4 / 9, "b": 35 / 36})


def test_a_request_that_changes_class_takes_the_new_class_service_and_routing(data):
    demand = by_station(data / "models/time-sharing.toml", "compile", "demand")
    assert demand == approx({"cpu": 4 * 0.2 + 0.2, "disk": 4 * 0.03, "channel": 0.05, "tape": 0})


def test_a_path_may_change_class_and_fcfs_is_then_not_exact():
    stations = {"s": Station(service_time={"w": 0.1, "reply": 0.3}, discipline="fcfs")}
    model = Model(workloads={"w": Workload(rate=1)}, stations=stations, routing={"w": {"path": ["s", "s@reply", "s"]}})
    assert by_station(model, "w", "demand") == approx({"s": 0.7})
    assert not predict(model=model).system.exact[0]
