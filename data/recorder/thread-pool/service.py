"""A feed service whose requests hold one of the server's threads throughout, both to compute and to wait."""

import hashlib
import logging

from common import lognormal, remote_call, wsgi_app

# Waitress would otherwise warn of every request that queues.
logging.getLogger("waitress.queue").setLevel(logging.ERROR)


def compute(mean_rounds: int) -> bytes:
    return hashlib.pbkdf2_hmac("sha256", b"token", b"feed", round(lognormal(mean_rounds, 0.4)))


def profile() -> bytes:
    remote_call(0.040)
    return compute(4_000)


def feed() -> bytes:
    remote_call(0.040)
    token = compute(10_000)
    remote_call(0.070, sigma=0.7)
    return token


def export() -> bytes:
    archive = compute(30_000)
    remote_call(0.260)
    return archive


app = wsgi_app({"profile": profile, "feed": feed, "export": export})
