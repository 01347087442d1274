"""Keeping instruments out of their cones, and star trackers clear of the Sun and the Earth."""
