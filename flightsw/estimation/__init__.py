"""From sensor frames to what is known: health, orbit, wheels, attitude and parameters."""
