"""OpenTelemetry's OTLP JSON, as one document or one batch a line, in each of the spellings that tools write."""

import base64
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import msgspec

from qnpipe.readers.log import Log
from qnpipe.readers.reading import Format
from qnpipe.readers.traces import spans
from qnpipe.readers.traces.documents import END, pieces
from qnpipe.readers.traces.spans import Count, Found, Id, Span, Tags

_RESOURCES = ("resourceSpans", "resource_spans", "batches")
_SCOPES = ("scopeSpans", "scope_spans", "instrumentationLibrarySpans", "instrumentation_library_spans")
_GROUPS = {f"{wrapper}{key}.item" for wrapper in ("", "item.", "trace.", "result.") for key in _RESOURCES}
_PATHS = {
    f"{group}.{rest}" for group in _GROUPS for rest in ("resource", *(f"{key}.item.spans.item" for key in _SCOPES))
}
_KINDS = {"2": "server", "3": "client", "4": "producer", "5": "consumer"}
_BASE64 = re.compile(r"[\w+/-]{11}=|[\w+/-]{22}==", re.ASCII)


class _Attribute(msgspec.Struct):
    key: str
    value: dict[str, Any] | None = None


class _Resource(msgspec.Struct):
    attributes: list[_Attribute] | None = None


class _Status(msgspec.Struct):
    code: int | str | None = None


class _Span(msgspec.Struct, rename="camel"):
    trace_id: Id
    span_id: Id
    start_time_unix_nano: Count
    end_time_unix_nano: Count = 0
    parent_span_id: str | None = None
    name: str | None = None
    kind: int | str | None = None
    trace_state: str | None = None
    attributes: list[_Attribute] | None = None
    status: _Status | None = None


def _tags(attributes: list[_Attribute] | None) -> Tags:
    return {each.key: next(iter(each.value.values())) for each in attributes or () if each.value}


def _id(text: str | None) -> str | None:
    """Protobuf's own JSON writes ids in base64, where OTLP asks for hexadecimal."""
    return spans.hex_id(base64.urlsafe_b64decode(text).hex() if text and _BASE64.fullmatch(text) else text)


def _span(span: _Span) -> Span:
    tags, start, end = _tags(span.attributes), span.start_time_unix_nano, span.end_time_unix_nano
    return Span(
        trace_id=_id(span.trace_id) or span.trace_id,
        span_id=_id(span.span_id) or span.span_id,
        parent_id=_id(span.parent_span_id),
        station=spans.UNKNOWN_SERVICE,
        label=spans.label_of(span.name, tags),
        kind=_KINDS.get(str(span.kind)) or spans.kind_of(span.kind),
        start_us=start // 1000 if start else None,
        end_us=end // 1000 if start and end else None,
        ok=spans.is_ok(tags) and not (span.status and span.status.code in (2, "2", "STATUS_CODE_ERROR")),
        sample_rate=spans.threshold_rate(span.trace_state),
    )


def _service(resource: object) -> str:
    with suppress(ValueError):
        if name := _tags(msgspec.convert(resource, _Resource).attributes).get("service.name"):
            return str(name)
    return spans.UNKNOWN_SERVICE


def _camel_keys(span: Any) -> Any:
    if isinstance(span, dict) and "span_id" in span:
        return {re.sub(r"_(\w)", lambda letter: letter[1].upper(), key): value for key, value in span.items()}
    return span


def _found(log: Log) -> Iterator[Found]:
    """A resource usually comes before its spans. Where it does not, they wait for it."""
    service, waiting = None, list[Found]()
    for piece in pieces(log, _PATHS, _GROUPS):
        if piece.path.endswith(".resource"):
            service = _service(piece.value)
        elif piece.path != END:
            waiting.append(spans.parsed(replace(piece, value=_camel_keys(piece.value)), _Span, _span))
        if service or piece.path == END:
            for line, span in waiting:
                yield line, span._replace(station=service) if service and isinstance(span, Span) else span
            waiting.clear()
        if piece.path == END:
            service = None
    yield from waiting


def _recognise(log: Log) -> bool:
    keys = rf'"({"|".join(_RESOURCES)})"\s*:\s*\[\s*\{{\s*"(resource|schema_?[uU]rl|{"|".join(_SCOPES)})"'
    return log.head.lstrip()[:1] in "[{" and re.search(keys, log.head) is not None


OTLP = Format("otlp", _recognise, lambda log: spans.read_spans(log, _found(log)))
