"""Planners that hold an attitude on magnetorquers, by small offsets from it."""
