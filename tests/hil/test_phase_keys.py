"""The keys of a goal that only the bench reads."""

import pytest

from hil.analysis.flights import Flight
from hil.errors import InputError
from hil.metrics.pointing import PointingMeter
from tests.support import shipped

ENTRY = {"goal": "sun", "from_s": 3, "until_s": 6}
COMMAND = {"goal": "velocity", "at_s": 8}


def day(**keys):
    return shipped(
        "wheels-nadir",
        *("duration_s=10", "step_s=1", "settle_s=0"),
        ("guidance", {"goal": "nadir", "timeline": [ENTRY | keys]} | keys),
        ("commands", [COMMAND | keys]),
    )


def test_no_flight_side_is_sent_a_name_or_a_load():
    plain, named = day(), day(name="cruise", load_w=3)
    assert named.flight.on_wire() == plain.flight.on_wire()
    assert named.file.commands[0].on_wire([]) == {"goal": "velocity"}


def test_a_load_holds_while_its_goal_does():
    scenario = shipped(
        "wheels-nadir",
        *("duration_s=10", "step_s=1", "settle_s=0"),
        ("guidance.timeline", [ENTRY | {"load_w": 5}]),
        ("commands", [COMMAND | {"load_w": 2}]),
    )
    flight = Flight(scenario)
    (rows,) = flight.rows()
    loads = [each.load_w for each in PointingMeter(scenario, flight.goals)(rows)]
    assert loads == [0, 0, 0, 5, 5, 5, 0, 0, 2, 2, 2]


@pytest.mark.parametrize(
    ("name", "cause"), [("turn", "between two goals"), (" ", "blank"), ("a\x1b[2J", "control")]
)
def test_a_name_that_cannot_be_shown_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        day(name=name)
