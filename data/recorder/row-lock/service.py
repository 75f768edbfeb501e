"""A ticket office. Every reservation is for the same event, and holds its row over the payment."""

import json
import os
import random

from common import remote_call, wsgi_app
from psycopg_pool import ConnectionPool

EVENTS = 500
ON_SALE = 1
# More connections than users, so that connections are never the limit.
pool = ConnectionPool(os.environ["DATABASE"], min_size=220, kwargs={"autocommit": True}, open=True)


def read(query: str) -> bytes:
    with pool.connection() as connection:
        return json.dumps(connection.execute(query, (random.randint(1, EVENTS),)).fetchall()).encode()


def event() -> bytes:
    remote_call(0.020)
    return read("SELECT * FROM events WHERE id = %s")


def seats() -> bytes:
    remote_call(0.060)
    return read("SELECT id, price FROM seats WHERE event = %s ORDER BY price")


def reserve() -> bytes:
    remote_call(0.012)
    with pool.connection() as connection, connection.transaction():
        sold = connection.execute("SELECT sold FROM events WHERE id = %s FOR UPDATE", (ON_SALE,)).fetchall()
        remote_call(0.035, sigma=0.4)
        connection.execute("UPDATE events SET sold = sold + 1 WHERE id = %s", (ON_SALE,))
    return json.dumps(sold).encode()


app = wsgi_app({"event": event, "seats": seats, "reserve": reserve})
