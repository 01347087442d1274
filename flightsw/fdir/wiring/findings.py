"""What was found of a part's wiring: as the one number of an event, and in words.

For a sensor that number is its variant, or `SLIP` plus a power of ten. For a wheel it is the
signed number of the axis along which it acts, and for the coils a digit of that kind for each.
"""

import numpy as np

from flightsw.devices import catalog
from flightsw.devices.sensor import Measurement
from flightsw.fdir.wiring import variants
from flightsw.fdir.wiring.state import Channels
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array
from flightsw.messages.events import Event, EventCode

UNKNOWN, SLIP = -100, 1000
_DIGITS, _REVERSED = 16, 8


@formula
def coil_finding(channels: Channels) -> int:
    finding = 0
    for coil in range(channels.count - 1, -1, -1):
        along = channels.acts_along[0, coil]
        finding = _DIGITS * finding + abs(along) + _REVERSED * (along < 0)
    return finding


def wiring_event(code: EventCode, part: int, finding: int, names: dict[int, str]) -> Event:
    """Each is a warning, as the harness needs mending."""
    name = "magnetorquers" if part in catalog.TORQUERS else names[part]
    if code == EventCode.WIRING_SUSPECTED:
        name = "wheels" if part in catalog.WHEELS else name
        event = {"event": "wiring_suspected"}
        reason = f"the {name} seem miswired; their likeliest wiring is flown until that is clear"
    elif code == EventCode.MISWIRED:
        event = {"event": "fault_detected", "kind": "miswired"}
        reason = f"the wiring of {name} is wrong: {_in_words(part, finding, names)}"
    elif code == EventCode.REWIRED:
        event = {"event": "wiring_corrected"}
        reason = f"{name}: {_in_words(part, finding, names)}; corrected, but mend the craft"
    else:
        event, reason = {"event": "shut_out"}, f"the craft flies on without {name}"
    return event | {"part": name, "level": "warning", "reason": reason}


def _in_words(part: int, finding: int, names: dict[int, str]) -> str:
    if finding == UNKNOWN:
        return "it disagrees with the other parts, which agree among themselves"
    if part in catalog.WHEELS:
        return _acts_as(part, finding, catalog.FIRST_WHEEL, names)
    if part in catalog.TORQUERS:
        digits = [finding // _DIGITS**coil % _DIGITS for coil in range(len(catalog.TORQUERS))]
        said = ", ".join(
            _acts_as(each, _REVERSED - digit if digit > _REVERSED else digit, part, names)
            for each, digit in enumerate(digits, start=part)
            if digit not in (0, each - part + 1)
        )
        return said or "they are as described after all"
    if finding > SLIP // 2:
        return f"it reads {10.0 ** (finding - SLIP):g} times the true value"
    kind = next(kind for kind in catalog.SENSOR_TYPES if part in kind.parts)
    if kind.measurement == Measurement.ATTITUDE:
        return _convention(finding)
    if finding < variants.MAP_COUNT:
        return _axes(variants.AXIS_MAPS[finding])
    if kind.measurement == Measurement.RATE:
        return f"it reads {variants.RATE_SLIPS[finding - variants.MAP_COUNT]:.3g} times the rate"
    return f"it sits where {names[kind.first_part + finding - variants.MAP_COUNT]} should"


def _acts_as(part: int, along: int, first_part: int, names: dict[int, str]) -> str:
    other = first_part + abs(along) - 1
    if other == part:
        return f"{names[part]} is {'reversed' if along < 0 else 'as described'}"
    return f"{names[part]} acts as {names[other]}{' reversed' * (along < 0)}"


def _axes(mending: Array) -> str:
    read = [
        f"{'-' * bool(column.sum() < 0)}{'xyz'[np.abs(column).argmax()]}" for column in mending.T
    ]
    return f"its outputs x, y, z are those of the axes {', '.join(read)}"


def _convention(variant: int) -> str:
    if variant >= variants.CONVENTIONS:
        return "it is mounted otherwise than described, by a whole number of quarter turns"
    said = ["scalar last"] * (variant & variants.SCALAR_LAST)
    said += ["conjugated"] * bool(variant & variants.CONJUGATE)
    return f"it sends its quaternion {' and '.join(said)}"
