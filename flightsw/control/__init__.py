"""Tracking laws, their gains, and allocation to the actuators."""
