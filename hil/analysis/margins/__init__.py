"""`hil analyze margins`: how far the actuators may be off, and the open loop of each axis."""
