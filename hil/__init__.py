"""The bench. Its modules are private: the commands and the file formats are the interface."""

__all__: list[str] = []
