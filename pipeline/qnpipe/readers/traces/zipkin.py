"""Zipkin's v2 JSON: a list of spans, or a list of such lists."""

from typing import Any

import msgspec

from qnpipe.readers.log import Log
from qnpipe.readers.reading import Format, Reading
from qnpipe.readers.traces import spans
from qnpipe.readers.traces.documents import pieces
from qnpipe.readers.traces.spans import Count, Id, Span


class _Endpoint(msgspec.Struct, rename="camel"):
    service_name: str | None = None
    ipv4: str | None = None
    ipv6: str | None = None


class _Span(msgspec.Struct, rename="camel"):
    trace_id: Id
    id: Id
    parent_id: str | None = None
    name: str | None = None
    kind: str | None = None
    timestamp: Count | None = None
    duration: Count | None = None
    local_endpoint: _Endpoint | None = None
    tags: dict[str, Any] | None = None
    shared: bool | None = None


def _span(span: _Span) -> Span:
    endpoint, tags = span.local_endpoint or _Endpoint(), span.tags or {}
    return Span(
        trace_id=spans.hex_id(span.trace_id) or span.trace_id,
        span_id=spans.hex_id(span.id) or span.id,
        parent_id=spans.hex_id(span.parent_id),
        station=endpoint.service_name or spans.UNKNOWN_SERVICE,
        label=spans.label_of(span.name, tags),
        kind=spans.kind_of(span.kind),
        start_us=span.timestamp or None,
        end_us=span.timestamp + span.duration if span.timestamp and span.duration else None,
        ok=spans.is_ok(tags),
        sample_rate=spans.threshold_rate(tags.get("w3c.tracestate")),
        shared=bool(span.shared),
        host=endpoint.ipv4 or endpoint.ipv6,
    )


def _recognise(log: Log) -> bool:
    has_endpoints = '"localEndpoint"' in log.head or '"binaryAnnotations"' in log.head
    return log.head.lstrip()[:1] in "[{" and '"traceId"' in log.head and has_endpoints


def _read(log: Log) -> Reading:
    if '"binaryAnnotations"' in log.head:
        raise log.error("these spans are in Zipkin's v1 format. Export them from /api/v2/traces instead.")
    found = pieces(log, ("", "item", "item.item"))
    return spans.read_spans(log, (spans.parsed(piece, _Span, _span) for piece in found if piece.value is not None))


ZIPKIN = Format("zipkin", _recognise, _read)
