"""Logs of requests, from load generators, proxies and web servers."""
