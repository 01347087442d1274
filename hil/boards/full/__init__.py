"""The whole flight software for a board: its kernels exported, and the host's part in a run."""
