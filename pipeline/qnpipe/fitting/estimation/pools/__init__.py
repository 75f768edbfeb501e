"""Pools and locks, from arrivals and completions. Every burst in a log is a small load test."""
