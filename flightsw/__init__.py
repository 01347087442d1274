"""The onboard loop. Its modules are private: the command and the protocol are the interface."""

__version__ = "0.1.0"
__all__ = ["__version__"]
