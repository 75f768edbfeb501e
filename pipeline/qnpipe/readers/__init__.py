"""A file to events and counters. One format a module."""
