import pytest

import qnpipe
from qnpipe import Model, Station, Workload
from qnpipe.model import Evidence


def shop(**extra):
    return Model(
        workloads={"w": Workload(rate=5.0, mix={"a": 0.6, "b": 0.2, "c:d": 0.2})},
        stations={
            "web": Station(demand={"a": 0.1, "b": 0.1, "c:d": 0.1}),
            "db:1": Station(service_time=0.01, visits={"a": 2, "b": 2, "c:d": 7}),
        },
        **extra,
    )


def test_the_other_classes_keep_their_proportions():
    assert qnpipe.predict(model=shop(), mix={"c:d": 0.6}).classes.share.tolist() == pytest.approx([0.3, 0.1, 0.6])
    both = qnpipe.predict(model=shop(), mix=["a=0.1", "b=0.2"])
    assert both.classes.share.tolist() == pytest.approx([0.1, 0.2, 0.7])
    assert both.system.what_if[0] == "a mix 0.1, b mix 0.2"
    with pytest.raises(qnpipe.UsageError, match=r"add up to 1\.3"):
        qnpipe.predict(model=shop(), mix={"a": 0.7, "b": 0.6})


def test_a_demand_changes_one_class_and_keeps_its_visits():
    rows = qnpipe.predict(model=shop(), demand="db:1:c:d=140ms").station_classes.query("station == 'db:1'")
    assert rows.demand.tolist() == pytest.approx([0.02, 0.02, 0.14]) and rows.visits.tolist() == [2, 2, 7]


def test_a_change_of_mix_warns_where_classes_were_not_separated():
    model = shop(fit=Evidence(inseparable=("web",)))
    assert "could not separate the classes at web" in qnpipe.predict(model=model, mix={"a": 0.5}).warnings[0]
    assert not qnpipe.predict(model=model, demand={"db:1:a": 0.01}).warnings


def test_stations_are_ranked_by_their_gain():
    """web takes 0.1/(1 − 0.5) as M/M/1, 0.1/(1 − 0.25²) as M/M/2, and 1/(11 − 5) when faster."""
    result = qnpipe.predict(model=shop())
    ranking, total = result.ranking, 0.2 + 0.03 / 0.85
    assert list(zip(ranking.station, ranking.change, strict=True))[:2] == [("web", "servers"), ("web", "speedup")]
    assert ranking.response_time_gain[:2].tolist() == pytest.approx(
        [(0.2 - 0.1 / 0.9375) / total, (0.2 - 1 / 6) / total]
    )
    assert ranking.max_throughput_gain.tolist() == pytest.approx([1, 0.1, 0, 0])
    assert (result.system.next_bottleneck[0], result.system.next_max_throughput[0]) == ("db:1", pytest.approx(1 / 0.03))
