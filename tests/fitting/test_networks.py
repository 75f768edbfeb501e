"""Fits of simulated networks, against the parameters that the simulators were given."""

import ciw
import numpy as np
import pytest
from pytest import approx

import qnpipe
from benchmarks.fit_simulations import START, serve_in_turn, share_servers, simulate_tandem, write
from qnpipe.fitting.data import sample

TIMES, SERVERS = [0.02, 0.05, 0.03], [1, 2, 1]
ROUTING = [[0, 0.4, 0.3], [0.5, 0, 0], [0.5, 0, 0]]
VISITS = np.array([1, 0.4, 0.3]) / 0.65


def ciw_records(rate, seconds, seed):
    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(rate), None, None],
        service_distributions=[ciw.dists.Exponential(1 / time) for time in TIMES],
        number_of_servers=SERVERS,
        routing=[[float(share) for share in row] for row in ROUTING],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(seconds)
    rows = [
        (r.id_number, r.node, r.arrival_date, r.service_start_date, r.exit_date) for r in simulation.get_all_records()
    ]
    return np.array(rows).T


def test_a_ciw_network_is_recovered_and_predicted_at_one_and_a_half_times_the_load():
    request, node, arrival, start, completion = ciw_records(12, 2500, seed=1)
    times = {"arrival": START + arrival, "start": START + start, "completion": START + completion}
    qnpipe.ingest(write("stays.parquet", request_id=request.astype(int), station=[f"n{k:.0f}" for k in node], **times))
    fit = qnpipe.fit()
    assert fit.parameters.visits.tolist() == approx(VISITS, rel=0.03)
    assert fit.parameters.service_time.tolist() == approx(TIMES, rel=0.03)
    assert fit.parameters.servers.tolist() == SERVERS
    assert fit.model.routing["all"]["n1"] == approx({"n2": 0.4, "n3": 0.3, "out": 0.3}, abs=0.01)
    assert fit.warnings == ()
    request, _, arrival, _, completion = ciw_records(18, 1200, seed=2)
    [predicted] = qnpipe.predict(rate=18).system.itertuples()
    assert predicted.throughput == approx(len(set(request)) / 1200, rel=0.02)
    assert predicted.response_time == approx((completion - arrival).sum() / len(set(request)), rel=0.1)
    assert predicted.extrapolated


@pytest.mark.parametrize(("draw", "scv"), [(None, 1), (lambda rng, count: np.ones(count), 0)])
def test_servers_and_service_times_are_rebuilt_from_arrivals_and_completions(draw, scv):
    servers = np.array([8, 5, 3, 2, 1])
    times = servers * [0.5, 0.6, 0.7, 0.75, 0.8] / 20
    qnpipe.ingest(write("stays.parquet", **simulate_tandem(4, servers, times, 20, 12_000, draw)))
    fit = qnpipe.fit()
    assert fit.parameters.servers.tolist() == servers.tolist()
    assert fit.parameters.service_time.tolist() == approx(times, rel=0.03)
    assert {(item.discipline, item.service_scv) for item in fit.model.stations.values()} == {("fcfs", scv)}


def one_station(serve, rate=30, count=20_000, gaps=None):
    rng = np.random.default_rng(5)
    arrival = (gaps(rng, count) if gaps else rng.exponential(1, count)).cumsum() / rate
    completion = serve(arrival, rng.exponential(0.05, count))
    qnpipe.ingest(write("stays.parquet", station=["s"] * count, arrival=START + arrival, completion=START + completion))
    return qnpipe.fit()


def test_processor_sharing_is_recognised_with_its_servers():
    fit = one_station(lambda arrival, work: share_servers(arrival, work, lambda present: min(present, 2)))
    assert (fit.model.stations["s"].discipline, fit.model.stations["s"].servers) == ("ps", 2)
    assert fit.parameters.service_time[0] == approx(0.05, rel=0.03)


def test_speeds_are_read_from_completions_at_each_queue_length():
    fit = one_station(lambda arrival, work: share_servers(arrival, work, lambda n: [1, 1.8, 2.4][min(n, 3) - 1]))
    speeds = fit.model.stations["s"].speeds
    assert (speeds[1], speeds[-1], fit.parameters.service_time[0]) == approx((1.8, 2.4, 0.05), rel=0.05)
    assert fit.max_throughput == approx(48, rel=0.03)


def test_a_station_where_nobody_waits_is_a_delay_of_unknown_capacity(said):
    fit = one_station(lambda arrival, work: arrival + work)
    assert (fit.model.stations["s"].kind, fit.max_throughput) == ("delay", None)
    assert "--servers s=N" in said(fit, "capacity")


def test_the_variability_of_arrivals_is_measured():
    fit = one_station(lambda *jobs: serve_in_turn(*jobs, 2), gaps=lambda rng, count: rng.gamma(4, 0.25, count))
    assert fit.model.workloads["requests"].arrival_scv == approx(0.25, rel=0.05)


def test_a_few_stays_written_by_hand_are_taken_as_one_server(write, said):
    qnpipe.ingest(write("stays.csv", "arrival,completion\n0,2\n1,3\n5,6\n"))
    fit = qnpipe.fit()
    assert fit.parameters.service_time.tolist() == approx([4 / 3])
    assert "assumes 1 server" in said(fit, "capacity")
    assert "3 requests" in said(fit, "little_data")
    assert not said(fit, "littles_law")


def test_a_sample_of_the_stays_gives_the_same_model_every_time(monkeypatch):
    monkeypatch.setattr(sample, "ALL_STAYS_UP_TO", 1000)
    monkeypatch.setattr(sample, "SAMPLED_STAYS", 20_000)
    qnpipe.ingest(write("stays.parquet", **simulate_tandem(6, [1, 3], [0.03, 0.1], 20, 30_000)))
    first, second = qnpipe.fit(), qnpipe.fit()
    assert first.parameters.servers.tolist() == [1, 3]
    assert first.parameters.service_time.tolist() == approx([0.03, 0.1], rel=0.03)
    assert first.model == second.model


def test_a_monitored_station_keeps_its_place_in_a_routed_model(counters):
    qnpipe.ingest(write("stays.parquet", **simulate_tandem(7, [1, 1], [0.02, 0.01], 20, 6000)))
    counters("disk", utilization=[0.1] * 5)
    qnpipe.fit(include=["s?", "disk"])
    assert qnpipe.predict(rate=20).stations.set_index("station").utilization["disk"] == approx(0.1, rel=0.05)
