"""The Model and its files."""

from qnpipe.model.evidence import Evidence
from qnpipe.model.network import Model, Station, Workload
from qnpipe.model.toml_file import dump_model, load_model, parse_model, save_model

__all__ = [
    "Evidence",
    "Model",
    "Station",
    "Workload",
    "dump_model",
    "load_model",
    "parse_model",
    "save_model",
]
