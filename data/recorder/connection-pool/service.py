"""An order service whose requests hold a pooled database connection for only a part of their time."""

import json
import os
import random
from typing import Any

from common import lognormal, remote_call, wsgi_app
from psycopg_pool import ConnectionPool

CONNECTIONS = 4
pool = ConnectionPool(os.environ["DATABASE"], min_size=CONNECTIONS, kwargs={"autocommit": True}, open=True)


def slow_query(query: str, key: int, mean_seconds: float) -> list[Any]:
    with pool.connection() as connection:
        # The sleep stands in for reads from a disk.
        connection.execute("SELECT pg_sleep(%s)", (lognormal(mean_seconds, 0.6),))
        return connection.execute(query, (key,)).fetchall()


def order() -> bytes:
    remote_call(0.015)
    rows = slow_query("SELECT * FROM orders WHERE id = %s", random.randint(1, 20_000), 0.020)
    remote_call(0.030)
    return json.dumps(rows).encode()


def report() -> bytes:
    remote_call(0.015)
    rows = slow_query("SELECT * FROM orders WHERE customer = %s ORDER BY price", random.randrange(500), 0.050)
    remote_call(0.020)
    return json.dumps(rows).encode()


app = wsgi_app({"order": order, "report": report})
