"""Distributed traces. Readers give spans, from which the warehouse derives requests and visits."""
