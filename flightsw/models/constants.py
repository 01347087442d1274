"""The Earth (WGS 84, EGM96, IERS 2010), and the limits of this software."""

MU_M3_S2 = 3.986004418e14
EARTH_RADIUS_M = 6378137.0
J2 = 1.08262668e-3
EARTH_RATE_RAD_S = 7.292115146706979e-5

# Records and frames have a fixed size.
MAX_WHEELS = 16
MAX_SUN_SENSORS = 8
MAX_CONES = 8
MAX_TARGETS = 5000
