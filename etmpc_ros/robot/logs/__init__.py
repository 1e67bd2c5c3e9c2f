"""Logs, models and priors on disk and on topics."""
