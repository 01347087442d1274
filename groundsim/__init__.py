"""The truth: spacecraft dynamics and environment. Its modules are private."""

__all__: list[str] = []
