"""Regression, the bootstrap and the score. Nothing here knows of queues."""
