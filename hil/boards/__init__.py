"""Flight sides other than our own process: the reference firmware, and anyone else's."""

BOARDS = ("qemu", "qemu-standalone", "qemu-full")
"""Our firmwares, by the names under which they are emulated."""
