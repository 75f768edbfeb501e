import re
from pathlib import Path


def test_no_running_count_has_a_filter():
    """DuckDB 2.0 takes quadratic time over one. `count(case when … then 1 end)` is linear."""
    running = re.compile(r"count\(\*\)\s+filter\s*\([^()]*\)\s*over\s*\([^()]*order by")
    files = list((Path(__file__).parents[1] / "sql").rglob("*.sql"))
    assert files and [file.name for file in files if running.search(file.read_text())] == []
