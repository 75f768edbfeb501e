"""Closed load in steps: each user sends a request, then thinks for an exponential second."""

import itertools
import os
import random

from locust import FastHttpUser, LoadTestShape, task

LEVEL_SECONDS = int(os.environ.get("LEVEL_SECONDS", "60"))
USUAL_MIX = (60, 30, 10)
# Users, and the weights of item, search and checkout.
LEVELS = [
    (5, USUAL_MIX),
    (12, USUAL_MIX),
    (18, (85, 10, 5)),
    (18, (35, 60, 5)),
    (20, (60, 15, 25)),
    (32, USUAL_MIX),
    (50, USUAL_MIX),
    (62, USUAL_MIX),
    (75, USUAL_MIX),
    (90, USUAL_MIX),
    (110, USUAL_MIX),
    (140, USUAL_MIX),
]
user_ids = itertools.count(1)


class Steps(LoadTestShape):
    mix = USUAL_MIX

    def tick(self) -> tuple[int, float] | None:
        level = int(self.get_run_time() // LEVEL_SECONDS)
        if level >= len(LEVELS):
            return None
        users, Steps.mix = LEVELS[level]
        return users, 30


class Shopper(FastHttpUser):
    def on_start(self) -> None:
        self.headers = {"X-User": f"u{next(user_ids)}"}

    def wait_time(self) -> float:
        return random.expovariate(1.0)

    @task
    def shop(self) -> None:
        key = random.randint(1, 20_000)
        requests = [
            ("GET", f"/item/{key}", "/item/:id"),
            ("GET", f"/search?q={key}", "/search"),
            ("POST", "/checkout", "/checkout"),
        ]
        method, url, name = random.choices(requests, Steps.mix)[0]
        self.client.request(method, url, name=name, headers=dict(self.headers))
