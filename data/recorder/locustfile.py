"""Closed load in steps: each user sends a request, then thinks for an exponential second.

The steps come from `levels.csv` in the working folder. A row holds a level's seconds, its users, and the
weight of each request. A request's column is named like `GET /item/{key}`.
"""

import csv
import itertools
import random
from pathlib import Path

from locust import FastHttpUser, LoadTestShape, task

HEADER, *ROWS = csv.reader(Path("levels.csv").read_text().splitlines())
REQUESTS = [column.split() for column in HEADER[2:]]
LEVELS = [[int(cell) for cell in row] for row in ROWS]
NEW_USERS_A_SECOND = 30
user_ids = itertools.count(1)


class Steps(LoadTestShape):
    mix = LEVELS[0][2:]

    def tick(self) -> tuple[int, float] | None:
        end = 0
        for seconds, users, *mix in LEVELS:
            end += seconds
            if self.get_run_time() < end:
                Steps.mix = mix
                return users, NEW_USERS_A_SECOND
        return None


class Visitor(FastHttpUser):
    def on_start(self) -> None:
        self.headers = {"X-User": f"u{next(user_ids)}"}

    def wait_time(self) -> float:
        return random.expovariate(1.0)

    @task
    def visit(self) -> None:
        method, template = random.choices(REQUESTS, Steps.mix)[0]
        url = template.format(key=random.randint(1, 20_000))
        name = template.partition("?")[0].format(key=":id")
        self.client.request(method, url, name=name, headers=dict(self.headers))
