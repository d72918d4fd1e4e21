"""Logs, which have a row for each capture."""
