import pytest

from qnpipe import Model, Pool, QnpipeError, Station, Workload, load_model
from qnpipe.model import dump_model, parse_model
from qnpipe.model.pools import outermost_first

GOOD = """format = 2

[workloads.shop]
rate = 5
mix = { browse = 0.8, checkout = 0.2 }

[stations]
app = { demand = 0.01 }
prices = { demand = 0.02 }
reviews = { demand = 0.03 }

[stations.db]
demand = 0.01
discipline = "priority"
priority = ["checkout", "browse"]

[pools.row]
size = 1
holds = ["db"]
classes = ["checkout"]

[pools.workers]
size = 16
holds = ["app", "db", "prices", "reviews"]
queue_limit = 100
timeout = 30

[parallel.lookups]
stations = ["prices", "reviews"]
"""


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("size = 16", "size = 0", 23, "above 0"),
        ("size = 16", "size = 2.5", 23, "whole number"),
        ("size = 16", "", 22, "has no `size`"),
        ('holds = ["db"]', "", 17, "has no `holds`"),
        ('holds = ["db"]', "holds = []", 19, "is empty"),
        ('holds = ["db"]', 'holds = "db"', 19, "a list of stations"),
        ('holds = ["db"]', 'holds = ["dbb"]', 19, "Did you mean 'db'?"),
        ('holds = ["db"]', 'holds = ["db", "db"]', 19, "twice"),
        ('classes = ["checkout"]', 'classes = ["chekout"]', 20, "Did you mean 'checkout'?"),
        ("[pools.row]", "[pools.db]", 17, "name of a station"),
        ("queue_limit = 100", "queue_limit = -1", 25, "0 or more"),
        ("timeout = 30", "timeout = 0", 26, "above 0"),
        ("timeout = 30", "timeout_scv = 0", 26, "needs `timeout`"),
        ("queue_limit = 100", "timeout_scv = 0.5", 25, "must be 0"),
        ('"db", "prices", "reviews"]', '"db", "prices"]', 29, "partly inside pool 'workers'"),
        ('stations = ["prices", "reviews"]', 'stations = ["prices"]', 29, "at least two"),
        ("[parallel.lookups]", '[parallel.a]\nstations = ["app", "prices"]\n[parallel.b]', 31, "in parallel.a too"),
        ('discipline = "priority"', "", 15, 'needs discipline = "priority"'),
        ('priority = ["checkout", "browse"]', "", 12, "no `priority`"),
        ('["checkout", "browse"]', '["checkout", "brows"]', 15, "Did you mean 'browse'?"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_fix(write, old, new, line, words):
    assert old in GOOD
    with pytest.raises(QnpipeError) as error:
        load_model(write("m.toml", GOOD.replace(old, new)))
    assert f"m.toml, line {line}: " in str(error.value)
    assert words in str(error.value)


def test_pools_that_partly_overlap_are_refused():
    text = GOOD.replace('holds = ["db"]', 'holds = ["db", "app"]').replace('["app", "db", ', '["db", ')
    with pytest.raises(QnpipeError, match=r"line 24: pools.workers.holds shares db with pool 'row'"):
        parse_model(text, "text")


def test_a_subset_is_inside_wherever_it_is_written():
    assert outermost_first(parse_model(GOOD, "text")) == ["workers", "row"]


def test_only_a_model_that_needs_format_2_is_written_in_it():
    model = parse_model(GOOD, "text")
    assert dump_model(model).startswith("format = 2")
    assert parse_model(dump_model(model), "text") == model
    parts = {"workloads": {"w": Workload(rate=1)}, "stations": {"s": Station(demand=0.1)}}
    assert dump_model(Model(**parts)).startswith("format = 1")
    assert dump_model(Model(**parts, pools={"p": Pool(size=1, holds=["s"])})).startswith("format = 2")
