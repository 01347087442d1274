"""The whole flight software for a board: its records, its two kernels, and the host's part."""
