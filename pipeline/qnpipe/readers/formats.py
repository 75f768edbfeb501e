"""The table of formats."""

from qnpipe.errors import UsageError, suggest
from qnpipe.readers import containers
from qnpipe.readers.log import Log
from qnpipe.readers.monitors import binary, iostat, perfmon, prometheus, sadf, sar, sysstat_json, vmstat
from qnpipe.readers.reading import Format, NotALog, Reading
from qnpipe.readers.requests import access, haproxy, jmeter, k6, locust
from qnpipe.readers.traces import jaeger, otlp, zipkin

# The first that recognises a file reads it, so the plain tables, which take anything with columns, come last.
FORMATS: tuple[Format, ...] = (
    binary.SA,
    binary.BLG,
    sysstat_json.SADF,
    sysstat_json.IOSTAT,
    sysstat_json.MPSTAT,
    prometheus.PROMETHEUS,
    sadf.TABLES,
    sadf.FIGURE_LINES,
    sar.MPSTAT,
    sar.SAR,
    iostat.IOSTAT,
    vmstat.VMSTAT,
    perfmon.PERFMON,
    containers.PARQUET,
    containers.XLSX,
    otlp.OTLP,
    jaeger.JAEGER,
    zipkin.ZIPKIN,
    jmeter.JMETER,
    k6.K6,
    locust.LOCUST,
    haproxy.HAPROXY,
    access.NGINX,
    access.APACHE,
    access.ACCESS_JSON,
    containers.JSON_LINES,
    containers.TSV,
    containers.CSV,
)


def named_format(name: str) -> Format:
    by_name = {each.name: each for each in FORMATS}
    if name.lower() not in by_name:
        raise UsageError(f"--format: '{name}' is not a format. {suggest(name, by_name)}")
    return by_name[name.lower()]


def read(log: Log) -> tuple[str, Reading]:
    """The name of the file's format, and its rows."""
    if not log.head.strip():
        raise NotALog(f"{log.path}: the file is empty. Check that the tool has written to it.")
    recognised = (each for each in FORMATS if each.recognise(log))
    chosen = named_format(log.options.format) if log.options.format else next(recognised, None)
    if chosen is None:
        raise NotALog(
            f"{log.path}: not a log in a known format. Name its format with --format, or its columns with --map."
        )
    reading = chosen.read(log)
    return f"{chosen.name} {reading.shape or ''}".strip(), reading
