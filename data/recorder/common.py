"""What the recorded services share: routing, and times that vary as real ones do."""

import math
import random
import time
from collections.abc import Callable, Iterable
from typing import Any


def lognormal(mean: float, sigma: float) -> float:
    """Draw a value with this mean, whose logarithm has the standard deviation `sigma`."""
    return random.lognormvariate(math.log(mean) - sigma**2 / 2, sigma)


def remote_call(mean_seconds: float, sigma: float = 0.5) -> None:
    """Stand in for a call to another machine, which takes time and no CPU."""
    time.sleep(lognormal(mean_seconds, sigma))


def wsgi_app(endpoints: dict[str, Callable[[], bytes]]) -> Callable[..., Iterable[bytes]]:
    """Serve each endpoint under the first part of the path."""

    def app(environ: dict[str, Any], start_response: Callable[..., Any]) -> Iterable[bytes]:
        body = endpoints[environ["PATH_INFO"].split("/")[1]]()
        start_response("200 OK", [("Content-Type", "application/octet-stream"), ("Content-Length", str(len(body)))])
        return [body]

    return app
