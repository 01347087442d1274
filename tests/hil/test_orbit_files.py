from datetime import UTC, datetime

import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.api import Satrec

from hil.errors import InputError
from hil.scenario.advice import warnings_for
from hil.scenario.tle import tle_sets
from tests.orbit_files import made_up_tle, start
from tests.support import custom

ONE, TWO = made_up_tle()
OTHER = "\n".join(made_up_tle(number=8000, inclination_deg=51.6))


def test_the_start_is_sgp4_turned_from_teme_to_gcrs(tmp_path):
    """Checked by the other route: the equation of the equinoxes, nutation and precession."""
    found, model = start(tmp_path, f"{ONE}\n{TWO}\n"), Satrec.twoline2rv(ONE, TWO)
    day = model.jdsatepoch, model.jdsatepochF
    _, position_km, velocity_km_s = model.sgp4(*day)
    to_gcrs = erfa.pnm06a(*day).T @ erfa.rz(-erfa.eqeq94(*day), np.eye(3))
    assert found.epoch == datetime(2025, 2, 5, 6, tzinfo=UTC)
    assert np.linalg.norm(np.array(found.position_i_m) - 1e3 * to_gcrs @ position_km) < 3
    assert np.linalg.norm(np.array(found.velocity_i_m_s) - 1e3 * to_gcrs @ velocity_km_s) < 0.005
    assert np.linalg.norm(np.array(found.position_i_m) - 1e3 * np.array(position_km)) > 10e3


FORMS = {
    "name": f"MY SAT 1\n{ONE}\n{TWO}",
    "name with 0": f"0 MY SAT\n{ONE}\n{TWO}",
    "name like a line": f"1 KUNS\n{ONE}\n{TWO}",
    "crlf, bom, blank lines": f"\ufeff\r\n{ONE}\r\n\r\n{TWO}\r\n\r\n",
    "utf-16": f"{ONE}\n{TWO}".encode("utf-16"),
    "no checksum": f"{ONE[:68]}\n{TWO[:68]}",
    "text after column 69": f"{ONE}  note\n{TWO}     0.0 1440.0 360.0",
    "indented": f"   {ONE}\n\t{TWO}  ",
    "collapsed spaces": "\n".join(" ".join(line.split()) for line in (ONE, TWO)),
    "non-breaking spaces": f"{ONE}\n{TWO}".replace(" ", "\u00a0"),
    "swapped": f"{TWO}\n{ONE}",
    "space-padded number": f"{ONE}\n{TWO}".replace("07654", " 7654"),
    "alpha-5": "\n".join(made_up_tle(number=123456)),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_ordinary_forms_give_the_same_orbit(tmp_path, content):
    assert start(tmp_path, content)[:3] == start(tmp_path, f"{ONE}\n{TWO}")[:3]


@given(st.integers(1, 99999), st.floats(0, 179), st.floats(0, 359), st.floats(-1e-3, 1e-3))
def test_any_collapsed_tle_gets_its_columns_back(number, inclination, node, drag):
    lines = made_up_tle(number, inclination, node, round(drag, 8))
    (found,) = tle_sets("f", "\n".join(" ".join(line.split()) for line in lines))
    model, clean = found.read().model, Satrec.twoline2rv(*lines)
    for name in ("satnum", "jdsatepochF", "bstar", "inclo", "nodeo", "ecco", "argpo", "mo", "no"):
        assert getattr(model, name) == getattr(clean, name)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"{ONE}\n{TWO.replace('97.4', '98.4')}", "line 2: the checksum"),
        (f"SAT\n{ONE}", "line 2: this TLE has no line 2"),
        (f"{ONE}\n{TWO[:50]}", "line 2: not a whole line 2"),
        (f"{ONE}\n{OTHER.splitlines()[1]}", "different satellites"),
        (f"A\n{ONE}\n{TWO}\nB\n{OTHER}", "orbit.satellite to one of: A 7654, B 8000"),
        ("", "holds no TLE"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "not a text file"),
    ],
    ids=range(7),
)
def test_faults_are_named(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        start(tmp_path, content)


@pytest.mark.parametrize("satellite", ["my  sat", 8000, "08000"])
def test_one_of_several_is_chosen_by_name_or_number(tmp_path, satellite):
    chosen = start(tmp_path, f"{ONE}\n{TWO}\nMY SAT\n{OTHER}", satellite=satellite)
    assert chosen[:3] == start(tmp_path, OTHER)[:3]


def test_a_decayed_satellite_is_refused(tmp_path):
    sinking = "\n".join(made_up_tle(drag=5e-3, revolutions=15.9))
    with pytest.raises(InputError, match="SGP4 fails by the epoch 2025-06-01"):
        start(tmp_path, sinking, datetime(2025, 6, 1, tzinfo=UTC))


@pytest.mark.parametrize("collapsed", [False, True])
def test_elements_of_another_theory_are_refused(tmp_path, collapsed):
    typed = f"{ONE[:62]}4{ONE[63:68]}{(int(ONE[68]) + 4) % 10}"
    typed = " ".join(typed.split()) if collapsed else typed
    with pytest.raises(InputError, match=r"line 1: the ephemeris type is 4 \(SGP4-XP\)"):
        start(tmp_path, f"{typed}\n{TWO}")


SEPARATION = {"position_m": [6903137, 0, 0], "velocity_m_s": [0, -1495.2, 7533.8]}


def test_an_earth_fixed_state_is_turned_to_gcrs():
    """Checked by differencing positions, each turned by the full IAU 2006 model."""
    epoch = datetime(2026, 6, 1, 10, tzinfo=UTC)
    found = custom(epoch=epoch, orbit=SEPARATION | {"frame": "earth-fixed"}).start

    def inertial_m(time_s):
        day = 2461192.5, (36000 + time_s) / 86400
        fixed_m = np.add(SEPARATION["position_m"], time_s * np.array(SEPARATION["velocity_m_s"]))
        return erfa.c2t06a(*day, *day, 0, 0).T @ fixed_m

    assert list(found.position_i_m) == pytest.approx(inertial_m(0), abs=0.2)
    assert list(found.velocity_i_m_s) == pytest.approx(inertial_m(0.5) - inertial_m(-0.5), abs=1e-3)


def test_a_state_that_looks_earth_fixed_is_questioned_unless_its_frame_is_named():
    def questioned(**keys):
        return any("orbit.frame" in text for text in warnings_for(custom(orbit=SEPARATION | keys)))

    assert questioned()
    assert not questioned(frame="inertial")
    assert not questioned(velocity_m_s=[0, -991.8, 7533.8])
    with pytest.raises(InputError, match="frame goes with position_m"):
        custom(orbit={"altitude_km": 500, "inclination_deg": 0, "frame": "earth-fixed"})
