"""Estimate the demands in fit_accuracy.py's runs with line-solver, in an environment that has it."""

import json
import sys

import numpy as np
from line_solver import Exp, MetricType, Network, OpenClass, Queue, SchedStrategy, Sink, Source
from line_solver.inference import ParamEstimator, SampledMetric


def estimate(method, run):
    rates, times = np.array(run["rates"]), np.array(run["times"])
    model = Network("cpu")
    source, cpu, sink = Source(model, "source"), Queue(model, "cpu", SchedStrategy.PS), Sink(model, "sink")
    classes = [OpenClass(model, f"class{place}", 0) for place in range(rates.shape[1])]
    routing = model.initRoutingMatrix()
    for kind, rate in zip(classes, rates.mean(axis=0), strict=True):
        source.setArrival(kind, Exp(rate))
        cpu.setService(kind, Exp(float("nan")))
        routing.set(kind, kind, source, cpu, 1.0)
        routing.set(kind, kind, cpu, sink, 1.0)
    model.link(routing)
    options = ParamEstimator.defaultOptions()
    options["method"] = method
    estimator, minutes = ParamEstimator(model, options), np.arange(1.0, len(rates) + 1)
    for place, kind in enumerate(classes):
        estimator.addSamples(SampledMetric(MetricType.ArvR, minutes, rates[:, place], cpu, kind))
        estimator.addSamples(SampledMetric(MetricType.RespT, minutes, times[:, place], cpu, kind))
    estimator.addSamples(SampledMetric(MetricType.Util, minutes, np.array(run["busy"]), cpu))
    estimator.interpolate()
    return np.ravel(estimator.estimateAt(cpu)).tolist()


runs = json.load(sys.stdin)
print(json.dumps({method: [estimate(method, run) for run in runs] for method in ("ubr", "ubo")}))
