"""Physical models, used by the flight software and by the simulator."""
