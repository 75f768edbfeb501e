"""Users who ask for an item, search, and meet an error, in turn."""

import random

from locust import HttpUser, constant, task


class Shopper(HttpUser):
    wait_time = constant(0.2)

    @task
    def shop(self):
        self.client.get(f"/item/{random.randint(1, 3)}")
        self.client.get("/search?q=1", name="/search")
        self.client.post("/broken")
