"""The classical margins of a measured frequency response."""

import math
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from flightsw.jit.records import Array

_WIDEST_GAP = 2.5
"""No crossover is read between two frequencies whose ratio is larger."""
_CLEARLY_DEG = 2.0
MARGINS = (
    *("crossover_rad_s", "phase_margin_deg", "delay_margin_s"),
    *("phase_crossover_rad_s", "gain_margin_db", "lower_gain_margin_db"),
)


def bode_of(response: dict[str, Any]) -> dict[str, Any]:
    """As the summary has an axis. A margin whose crossover was not measured is None."""
    frequency = np.array(response["frequency_rad_s"], float)
    loop = np.array(response["real"], float) + 1j * np.array(response["imag"], float)
    uncertainty = np.array(response["uncertainty"], float)
    gain_db = 20 * np.log10(np.abs(loop))
    # A rigid body starts near -180 deg, and at -270 deg with an integrator.
    phase_deg = np.degrees(np.unwrap(np.angle(loop * np.exp(0.75j * math.pi)))) - 135
    found = dict.fromkeys(MARGINS)
    if len(frequency) > 1:
        found |= _at_unit_gain(frequency, gain_db, phase_deg)
        found |= _at_half_turns(frequency, gain_db, phase_deg, uncertainty)
    return {
        "axis": response["axis"],
        "reason": response["reason"],
        **found,
        "frequency_rad_s": frequency.tolist(),
        "gain_db": gain_db.tolist(),
        "phase_deg": phase_deg.tolist(),
        "uncertainty": uncertainty.tolist(),
    }


def _at_unit_gain(frequency: Array, gain_db: Array, phase_deg: Array) -> dict[str, Any]:
    """Of several crossovers, the one that the least delay makes unstable."""
    margins = [
        (at, (_value_at(frequency, phase_deg, at) + 180) % 360)
        for at in _crossings(frequency, gain_db, 0.0)
    ]
    if not margins:
        return {}
    at, margin_deg = min(margins, key=lambda each: each[1] / each[0])
    delay_s = math.radians(margin_deg) / at
    return {"crossover_rad_s": at, "phase_margin_deg": margin_deg, "delay_margin_s": delay_s}


def _at_half_turns(
    frequency: Array, gain_db: Array, phase_deg: Array, uncertainty: Array
) -> dict[str, Any]:
    levels = np.arange(-180.0, phase_deg.min() - 1, -360.0)
    crossings = [at for level in levels for at in _crossings(frequency, phase_deg, level)]
    if abs(phase_deg[-1] % 360 - 180) < 1e-6:  # a sampled loop is real at the Nyquist frequency
        crossings.append(float(frequency[-1]))
    margins = [(-_value_at(frequency, gain_db, at), at) for at in crossings]
    found: dict[str, Any] = {}
    if above := [each for each in margins if each[0] > 0]:
        found["gain_margin_db"], found["phase_crossover_rad_s"] = min(above)
    # At low frequencies the phase only nears -180 deg, and noise alone may take it across.
    past = frequency[phase_deg < -180 - _CLEARLY_DEG - 3 * np.degrees(uncertainty)]
    if below := [margin for margin, at in margins if margin < 0 and np.any(past < at)]:
        found["lower_gain_margin_db"] = max(below)
    return found


def _crossings(frequency: Array, values: Array, level: float) -> list[float]:
    roots = np.exp(PchipInterpolator(np.log(frequency), values).solve(level, extrapolate=False))
    after = np.clip(np.searchsorted(frequency, roots), 1, len(frequency) - 1)
    near = frequency[after] <= _WIDEST_GAP * frequency[after - 1]
    return list(roots[near & np.isfinite(roots)].tolist())


def _value_at(frequency: Array, values: Array, at: float) -> float:
    return float(PchipInterpolator(np.log(frequency), values)(math.log(at)))
