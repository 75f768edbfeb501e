"""A small shop: three WSGI endpoints of different cost over PostgreSQL."""

import hashlib
import json
import os
import random
import zlib
from functools import cache
from typing import Any

import psycopg
from common import wsgi_app

PRODUCTS = 20_000


@cache
def database() -> psycopg.Connection[Any]:
    return psycopg.connect(os.environ["DATABASE"], autocommit=True)


def render(rows: list[Any]) -> bytes:
    cards = [{"id": key, "name": name.title(), "price": f"{price / 100:.2f}"} for key, name, price in rows]
    return zlib.compress(json.dumps(cards, indent=2).encode(), 9)


def products(first: int, count: int) -> list[Any]:
    query = "SELECT id, name, price FROM products WHERE id BETWEEN %s AND %s"
    return database().execute(query, (first, first + count)).fetchall()


def any_product() -> int:
    return random.randint(1, PRODUCTS - 1000)


def item() -> bytes:
    return render(products(any_product(), random.randint(200, 1000)))


def search() -> bytes:
    query = "SELECT id, name, price FROM products WHERE category = %s ORDER BY price LIMIT %s"
    return render(database().execute(query, (any_product() % 4, random.randint(800, 4000))).fetchall())


def checkout() -> bytes:
    key = any_product()
    rounds = random.randint(60_000, 240_000)
    receipt = hashlib.pbkdf2_hmac("sha256", str(key).encode(), b"shop", rounds).hex()
    database().execute("INSERT INTO orders VALUES (%s, %s)", (key, receipt))
    return render(products(key, 20))


app = wsgi_app({"item": item, "search": search, "checkout": checkout})
