import numpy as np
import pytest

MIDNIGHT = 1772323200
JOB = """[[sources]]
path = "logs/requests*"

[[sources]]
path = "logs/cpu*"
station = "cpu"

[predict]
rate = "1,2"
"""


@pytest.fixture
def night(write):
    """Write a day's logs: twenty minutes of rising load on one CPU with 10% background."""

    def write_night(day, demand=0.05, cpu=True):
        random = np.random.default_rng(day)
        requests, busy = "completion,duration\n", "start,end,utilization\n"
        for step in range(40):
            start, count = MIDNIGHT + 86400 * day + 30 * step, 30 + 5 * step
            utilization = 0.1 + count * demand / 30
            for end in np.sort(random.uniform(start + 1, start + 30, count)):
                requests += f"{end:.4f},{random.exponential(demand / (1 - utilization)):.5f}\n"
            busy += f"{start},{start + 30},{utilization + random.normal(0, 0.002):.4f}\n"
        write(f"logs/requests-{day}.csv", requests)
        if cpu:
            write(f"logs/cpu-{day}.csv", busy)

    return write_night


@pytest.fixture
def job(write):
    return lambda more="": write("qnpipe.toml", JOB + more)
