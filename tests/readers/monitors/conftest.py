from collections import defaultdict
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import duckdb
import pytest

import qnpipe


@dataclass
class Loaded:
    file: object
    stations: dict
    rejects: list

    def values(self, station, column):
        return [row[column] for row in self.stations[station]]

    def spans(self, station):
        """Each interval as the day of the month and the clock at its start, and its length in seconds."""
        return [
            (f"{row['start_time']:%d %H:%M:%S}", (row["end_time"] - row["start_time"]).total_seconds())
            for row in self.stations[station]
        ]

    def noted(self, words):
        return any(words in note for note in self.file.notes)


@pytest.fixture
def load(write):
    """Ingest a path, or a file's content, into a warehouse of its own."""
    numbers = count()

    def ingest(source, **options):
        db = f"{next(numbers)}.duckdb"
        [file] = qnpipe.ingest(source if isinstance(source, Path) else write("log", source), db=db, **options).outcomes
        stations = defaultdict(list)
        with duckdb.connect(db) as connection:
            for row in connection.sql("from readings order by start_time").to_arrow_table().to_pylist():
                stations[row["station"]].append(row)
            return Loaded(
                file, dict(stations), connection.sql("select line, reason from rejects order by 1").fetchall()
            )

    return ingest


@pytest.fixture(scope="session")
def fixtures():
    return Path(__file__).parents[2] / "fixtures"
