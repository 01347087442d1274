"""The onboard loop. Its modules are private, but for `plugins.LawInput` and `plugins.PlanInput`."""

__version__ = "0.1.0"
__all__ = ["__version__"]
