"""Scenarios: their schema, and reading them from what users write."""
