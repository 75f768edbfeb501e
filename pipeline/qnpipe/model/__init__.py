"""The Model and its files."""

from qnpipe.model.checks import check_model
from qnpipe.model.evidence import Evidence
from qnpipe.model.network import Model, Parallel, Pool, Stage, Station, Workload
from qnpipe.model.toml_file import dump_model, load_model, parse_model, save_model

__all__ = [
    "Evidence",
    "Model",
    "Parallel",
    "Pool",
    "Stage",
    "Station",
    "Workload",
    "check_model",
    "dump_model",
    "load_model",
    "parse_model",
    "save_model",
]
