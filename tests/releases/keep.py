"""Keep a warehouse, a model file and a job file of today's formats: python tests/releases/keep.py FOLDER_NAME.

Run it once whenever a format version rises, and never over an existing folder: those stand for what users hold.
"""

import gzip
import json
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import duckdb

import qnpipe

HERE = Path(__file__).resolve().parent
JOB = """format = 1
db = "qnpipe.duckdb"
out = "reports"

[[sources]]
path = "logs/requests.csv"
class = "browse"
unit = { duration = "ms" }

[[sources]]
path = ["logs/cpu*.csv"]
station = "cpu"
servers = 2
tz = "Europe/Berlin"

[[sources]]
path = "logs/spare.sadf"

[fit]
name = "kept"
last = "8m"

[validate]
holdout = "latest"

[predict]
rate = "1:5"
servers = { cpu = "2,4" }

[size]
rate = 20
goals = ["utilization<70%"]

[gates]
max_drift = 20

[retention]
events = "8m"

[limits]
threads = 1
"""


def write_logs(folder):
    """Ten minutes in which the rate rises from 1 to 10 a second. The demand is 100 ms and the background 0.2."""
    folder.mkdir()
    start, requests, cpu = 1772323200, "completion,duration\nnoon,1\n", "start,end,busy_time\n"
    for minute in range(10):
        count = 60 * (minute + 1)
        requests += "".join(f"{start + 60 * minute + 60 * (i + 0.5) / count:.3f},120\n" for i in range(count))
        cpu += f"{start + 60 * minute},{start + 60 * minute + 60},{12 + 0.1 * count}\n"
    (folder / "requests.csv").write_text(requests)
    (folder / "cpu.csv").write_text(cpu)
    idle_cores = (f"spare;60;{start + 60 * minute};{core};0;100\n" for minute in range(1, 11) for core in (0, 1))
    (folder / "spare.sadf").write_text("# hostname;interval;timestamp;CPU;%user;%idle\n" + "".join(idle_cores))


def keep(target):
    target.mkdir()
    (target / "qnpipe.toml").write_text(JOB)
    with tempfile.TemporaryDirectory(prefix="qnpipe-") as folder, chdir(folder):
        write_logs(Path("logs"))
        shutil.copy(target / "qnpipe.toml", ".")
        shutil.copy(Path(qnpipe.run().folder, "model.toml"), target)
        with duckdb.connect("qnpipe.duckdb", read_only=True) as db:
            names = [name for (name,) in db.sql("show tables").fetchall()]
            facts = {
                name: {"columns": db.table(name).columns, "rows": len(db.table(name).fetchall())} for name in names
            }
        (target / "relations.json").write_text(
            "{\n" + ",\n".join(json.dumps({n: f})[1:-1] for n, f in facts.items()) + "\n}\n"
        )
        (target / "qnpipe.duckdb.gz").write_bytes(gzip.compress(Path("qnpipe.duckdb").read_bytes(), mtime=0))


if __name__ == "__main__":
    keep(HERE / sys.argv[1])
