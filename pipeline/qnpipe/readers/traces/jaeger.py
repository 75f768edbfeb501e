"""Jaeger's JSON: a download or query response, bare traces, or spans as they are stored."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import msgspec

from qnpipe.readers.log import Log
from qnpipe.readers.reading import Format
from qnpipe.readers.traces import spans
from qnpipe.readers.traces.documents import pieces
from qnpipe.readers.traces.spans import Count, Found, Id, Span, Tags


class _Tag(msgspec.Struct):
    key: str
    value: Any = None


class _Reference(msgspec.Struct, rename={"kind": "refType", "trace_id": "traceID", "span_id": "spanID"}):
    span_id: str
    trace_id: str | None = None
    kind: str = "CHILD_OF"


class _Process(msgspec.Struct, rename="camel"):
    service_name: str | None = None


class _Span(msgspec.Struct, rename="camel"):
    trace_id: Id = msgspec.field(name="traceID")
    span_id: Id = msgspec.field(name="spanID")
    start_time: Count
    duration: Count
    operation_name: str | None = None
    references: list[_Reference] | None = None
    parent_id: str | None = msgspec.field(name="parentSpanID", default=None)
    tags: list[_Tag] | None = None
    process_id: str = msgspec.field(name="processID", default="")
    process: _Process | None = None


def _span(processes: object, span: _Span) -> Span:
    tags = {tag.key: tag.value for tag in span.tags or ()}
    trace_id = spans.hex_id(span.trace_id) or span.trace_id
    references = [
        reference
        for reference in span.references or ()
        if (spans.hex_id(reference.trace_id) or trace_id)[-16:] == trace_id[-16:]
    ]
    parent = min(references, key=lambda reference: reference.kind != "CHILD_OF", default=None)
    listed = processes.get(span.process_id, {}) if isinstance(processes, dict) else {}
    return Span(
        trace_id=trace_id,
        span_id=spans.hex_id(span.span_id) or span.span_id,
        parent_id=spans.hex_id(parent.span_id if parent else span.parent_id),
        station=(span.process or msgspec.convert(listed, _Process)).service_name or spans.UNKNOWN_SERVICE,
        label=spans.label_of(span.operation_name, tags),
        kind=spans.kind_of(tags.get("span.kind")),
        start_us=span.start_time or None,
        end_us=span.start_time + span.duration if span.start_time else None,
        ok=spans.is_ok(tags),
        sample_rate=_sample_rate(tags),
        follows=parent is not None and parent.kind == "FOLLOWS_FROM",
    )


def _sample_rate(tags: Tags) -> float | None:
    """A sampler that limits the rate of traces has no fixed share."""
    if tags.get("sampler.type") == "const":
        return 1.0
    if tags.get("sampler.type") == "probabilistic":
        rate = float(str(tags.get("sampler.param", "nan")))
        return rate if 1e-12 <= rate <= 1 else None
    return spans.threshold_rate(tags.get("w3c.tracestate"))


def _found(log: Log) -> Iterator[Found]:
    is_wrapped = re.search(r'"data"\s*:\s*\[', log.head.partition('"traceID"')[0])
    traces = 0
    for piece in pieces(log, ("data.item",) if is_wrapped else ("", "item")):
        trace, traces = piece.value, traces + 1
        if isinstance(trace, dict) and isinstance(trace.get("spans"), list):
            make = partial(_span, trace.get("processes"))
            yield from (spans.parsed(replace(piece, value=span), _Span, make) for span in trace["spans"])
        elif trace is not None:
            yield spans.parsed(piece, _Span, partial(_span, None))
    if is_wrapped and traces > 1:
        log.note("Jaeger's search returns only so many traces. If it reached that limit, throughput is too low.")


def _recognise(log: Log) -> bool:
    return log.head.lstrip()[:1] in "[{" and all(f'"{key}"' in log.head for key in ("spanID", "operationName"))


JAEGER = Format("jaeger", _recognise, lambda log: spans.read_spans(log, _found(log)))
