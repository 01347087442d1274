"""Reference trajectories and their planners."""
