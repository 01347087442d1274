"""Watching a run while it flies: a stream of its telemetry, and a console in the browser."""
