"""Remake the trace fixtures with the OpenTelemetry SDK. Needs opentelemetry-sdk,
opentelemetry-exporter-otlp-proto-common and opentelemetry-exporter-zipkin-json.

Each of two requests, a second apart, takes 100 ms at `web`, which calls `stock` and `price` in parallel and then
sends a message that `mail` takes up. The spans' times are given, so that their sums can be worked by hand.
Jaeger's form, which no exporter writes, is made from the same spans.
"""

import json
from pathlib import Path

from google.protobuf.json_format import MessageToDict
from opentelemetry.exporter.otlp.proto.common.trace_encoder import encode_spans
from opentelemetry.exporter.zipkin.json.v2 import JsonV2Encoder
from opentelemetry.exporter.zipkin.node_endpoint import NodeEndpoint
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.trace import SpanKind, set_span_in_context

FIXTURES = Path(__file__).parent.parent / "fixtures"
ORIGIN_MS = 1_772_359_200_000
# Name, parent, service, kind, start and end in ms.
PLAN = [
    ("GET", None, "web", "SERVER", 0, 100),
    ("gather", "GET", "web", "INTERNAL", 5, 80),
    ("call stock", "gather", "web", "CLIENT", 10, 50),
    ("count", "call stock", "stock", "SERVER", 12, 48),
    ("call price", "gather", "web", "CLIENT", 20, 70),
    ("quote", "call price", "price", "SERVER", 22, 68),
    ("select", "quote", "price", "CLIENT", 30, 40),
    ("send", "GET", "web", "PRODUCER", 85, 90),
    ("receive", "send", "mail", "CONSUMER", 88, 288),
]


def request(number):
    spans = {}
    for name, parent, service, kind, start, end in PLAN:
        tracer = TracerProvider(resource=Resource({"service.name": service})).get_tracer("shop")
        origin = ORIGIN_MS + 1000 * number
        context = set_span_in_context(spans[parent]) if parent else None
        attributes = {} if parent else {"url.path": f"/item/{number}"}
        spans[name] = tracer.start_span(name, context, SpanKind[kind], attributes, start_time=(origin + start) * 10**6)
        spans[name].end((origin + end) * 10**6)
    return list(spans.values())


def service_of(span):
    return span.resource.attributes["service.name"]


def jaeger_span(span):
    trace_id = f"{span.context.trace_id:032x}"
    parents = [span.parent] if span.parent else []
    tags = {"span.kind": span.kind.name.lower(), **span.attributes}
    return {
        "traceID": trace_id,
        "spanID": f"{span.context.span_id:016x}",
        "operationName": span.name,
        "references": [{"refType": "CHILD_OF", "traceID": trace_id, "spanID": f"{p.span_id:016x}"} for p in parents],
        "startTime": span.start_time // 1000,
        "duration": (span.end_time - span.start_time) // 1000,
        "tags": [{"key": key, "type": "string", "value": value} for key, value in tags.items()],
        "processID": service_of(span),
    }


def save(name, text):
    (FIXTURES / name).parent.mkdir(exist_ok=True)
    (FIXTURES / name).write_text(text + "\n")


traces = [request(number) for number in range(2)]
spans = [span for trace in traces for span in trace]
services = sorted(set(map(service_of, spans)))
batches = [encode_spans([span for span in spans if service_of(span) == service]) for service in services]
save("otlp/lines.jsonl", "\n".join(json.dumps(MessageToDict(b, use_integers_for_enums=True)) for b in batches))
save("otlp/snake_case.json", json.dumps(MessageToDict(encode_spans(spans), preserving_proto_field_name=True)))

zipkin = []
for span in spans:
    endpoint = NodeEndpoint()
    endpoint.service_name = service_of(span)
    zipkin += json.loads(JsonV2Encoder().serialize([span], endpoint))
save("zipkin/spans.json", json.dumps(zipkin))

processes = {service: {"serviceName": service} for service in services}
data = [{"spans": list(map(jaeger_span, trace)), "processes": processes} for trace in traces]
save("jaeger/download.json", json.dumps({"data": [{"traceID": t["spans"][0]["traceID"], **t} for t in data]}))
