"""Made-up orbit files."""

import math

import numpy as np
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

from hil.scenario.orbits import Orbit, start_of


def made_up_tle(number=7654, inclination_deg=97.4, node_deg=8.5, drag=3.1e-4, revolutions=15.2):
    model = Satrec()
    angles = np.radians([101.2, inclination_deg, 259.0])
    motion, node = revolutions * math.tau / 1440, math.radians(node_deg)
    model.sgp4init(WGS72, "i", number, 27430.25, drag, 0, 0, 0.0012, *angles, motion, node)
    model.classification, model.intldesg, model.elnum, model.revnum = "U", "24001AB", 999, 432
    return export_tle(model)


def start(tmp_path, content, epoch=None, **keys):
    (tmp_path / "sat.tle").write_bytes(content if isinstance(content, bytes) else content.encode())
    return start_of(Orbit(file="sat.tle", **keys), epoch, tmp_path)
