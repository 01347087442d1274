"""Flight sides other than our own process: the reference firmware, and anyone else's."""
