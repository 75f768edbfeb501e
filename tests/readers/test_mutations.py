"""A small seeded run of benchmarks/mutations.py."""

import pytest

from benchmarks.mutations import attempt, fixtures, mutants
from qnpipe.warehouse.connection import connect


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    path = tmp_path_factory.mktemp("mutations") / "warehouse"
    with connect(path, create=True) as db:
        yield db, path


@pytest.mark.parametrize("fixture", fixtures(), ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_damaged_fixture_loads_soundly_or_is_refused_clearly(warehouse, fixture):
    for _, content in mutants(fixture, range(1)):
        assert attempt(*warehouse, fixture, content) in ("loaded", "refused")
