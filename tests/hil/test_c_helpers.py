"""helpers.h against ERFA, SciPy and Python's own calendar."""

import ctypes
import math
import shutil
import subprocess
from ctypes import c_bool, c_double, c_int, c_size_t, c_void_p
from datetime import UTC, datetime, timedelta

import erfa
import msgpack
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from flightsw.environment.earth import J2000, inertial_to_fixed
from hil.boards.project import FIRMWARE
from tests.hil.c_support import needs_gcc
from tests.support import custom, quaternions, rotation, vectors

pytestmark = needs_gcc
HEADER = FIRMWARE / "helpers.h"
STATE = np.array([4.1e6, -3.2e6, 4.5e6, 1200.0, 6600.0, 3500.0])


def moments(first_year):
    return st.datetimes(datetime(first_year, 1, 7), datetime(2100, 12, 31), timezones=st.just(UTC))


def utc_s(moment):
    return (moment - J2000).total_seconds()


class Config(ctypes.Structure):
    _fields_ = (("next", c_void_p), ("end", c_void_p), ("failed", c_bool))


class Date(ctypes.Structure):
    _fields_ = (
        *((name, c_int) for name in ("year", "month", "day", "day_of_year", "hour", "minute")),
        ("second", c_double),
    )


def config_of(tables):
    packed = np.frombuffer(msgpack.packb(tables), np.uint8)
    config = Config(packed.ctypes.data, packed.ctypes.data + len(packed), False)
    config.kept = packed
    return config


def as_in_c(value):
    if isinstance(value, np.ndarray):
        return value.ctypes
    return {float: c_double, str: str.encode}.get(type(value), lambda same: same)(value)


@pytest.fixture(scope="module")
def call(tmp_path_factory):
    """Calls flight_NAME. With `gives` a count, that many doubles are its last argument."""
    folder = tmp_path_factory.mktemp("helpers")
    (folder / "all.c").write_text(HEADER.read_text("utf-8").replace("static inline ", ""))
    subprocess.run(
        ["gcc", "-shared", "-fPIC", "all.c", "-lm", "-o", "all.so"], cwd=folder, check=True
    )
    library = ctypes.CDLL(folder / "all.so")

    def call(name, *arguments, gives=c_double):
        function = getattr(library, f"flight_{name}")
        out = [np.zeros(gives)] if isinstance(gives, int) else []
        function.restype = None if out else gives
        result = function(*map(as_in_c, (*arguments, *out)))
        return out[0] if out else result

    return call


@pytest.mark.parametrize("language", ["c", "c++"])
def test_it_compiles_alone_beside_names_that_other_code_has(language):
    if language == "c++" and not shutil.which("g++"):
        pytest.skip("needs g++")
    source = f'#include "{HEADER}"\nextern int Config, Reader, Vec3, Quat, dot, cross, rotate;\n'
    standard = "-std=c99" if language == "c" else "-std=c++11"
    strict = [
        "-Wall",
        "-Wextra",
        "-Wdouble-promotion",
        "-Wshadow",
        "-Wconversion",
        "-pedantic",
        "-Werror",
    ]
    command = ["gcc", "-x", language, standard, *strict, "-fsyntax-only", "-"]
    subprocess.run(command, input=source, text=True, check=True)


def test_values_are_found_by_key(call):
    own = {
        "gain": 200,
        "on": True,
        "name": "B-dot",
        "k": [[1, 2], [3, -4.5]],
        "rows": [{}, {"a": 7}],
    }
    config = config_of(custom(parameters=own).flight.on_wire())
    wanted = {"gain": 200, "on": 1, "k.1.1": -4.5, "rows.1.a": 7}
    wanted |= dict.fromkeys(("gian", "name", "k.2", "k.", "k.1x", "gain.0", f"k.{2**64}"), -1)
    assert {
        key: call("config_number", config, f"parameters.{key}", -1.0) for key in wanted
    } == wanted
    assert call("config_element", config, "parameters.k", 2, -1.0) == 3
    assert call("config_length", config, "parameters.rows", gives=c_int) == 2
    for room, copied in ((5, b""), (6, b"B-dot")):
        text = ctypes.create_string_buffer(room)
        found = call("config_text", config, "parameters.name", text, c_size_t(room), gives=c_bool)
        assert (found, text.value) == (bool(copied), copied)


@given(quaternions, quaternions, vectors)
def test_quaternions_turn_as_scipys_do(call, p, q, v):
    p, q, v = map(np.array, (p, q, v))
    last = call("to_scalar_last", p, gives=4)
    assert call("rotate", p, v, gives=3) == pytest.approx(Rotation.from_quat(last).apply(v))
    assert list(call("to_scalar_first", last, gives=4)) == list(p)
    found = call("product", call("conjugate", p, gives=4), q, gives=4)
    assert rotation(found).approx_equal(rotation(p).inv() * rotation(q), atol=1e-12)


@given(vectors)
def test_a_mounting_is_pitch_then_yaw_then_roll(call, angles):
    roll, pitch, yaw = 180 * np.array(angles)
    config = config_of({"sun": {"mountings_deg": [[1, 2, 3], [roll, pitch, yaw]]}})
    wanted = Rotation.from_euler("YZX", [pitch, yaw, roll], degrees=True)
    found = call("mounting", config, "sun.mountings_deg", 1, gives=4)
    assert rotation(found).approx_equal(wanted, atol=1e-12)
    assert list(call("mounting", config, "gyro.mounting_deg", 0, gives=4)) == [1, 0, 0, 0]


@given(moments(1957))
@example(datetime(2024, 12, 31, 23, 59, 59, 999_000, UTC))
@example(datetime(2100, 3, 1, tzinfo=UTC))
@example(datetime(2000, 2, 29, tzinfo=UTC))
@example(datetime(2001, 1, 1, tzinfo=UTC))
def test_the_epoch_comes_back_as_its_date(call, moment):
    seconds = call("epoch_utc_s", config_of({"epoch": moment.isoformat().replace("+00:00", "Z")}))
    date, wanted = call("date", seconds, gives=Date), moment.timetuple()
    assert seconds == pytest.approx(utc_s(moment), abs=1e-6, rel=0)
    assert (date.year, date.month, date.day, date.hour, date.minute) == wanted[:5]
    assert date.day_of_year == wanted.tm_yday
    assert date.second == pytest.approx(moment.second + moment.microsecond / 1e6, abs=1e-6)
    midnight = sum(erfa.cal2jd(*wanted[:3]))
    assert 0 <= call("julian_date", seconds) - midnight <= 1


def test_a_missing_epoch_is_not_a_number(call):
    assert math.isnan(call("epoch_utc_s", config_of({"epoch": "2024"})))


def test_gps_time_has_every_leap_second_that_erfa_knows(call):
    start = datetime(1980, 1, 6, tzinfo=UTC)
    halves = [
        datetime(year, month, 1, tzinfo=UTC) for year in range(1981, 2025) for month in (1, 7)
    ]
    for moment in (each - timedelta(seconds=s) for each in halves for s in (0, 1)):
        ahead_s = erfa.dat(moment.year, moment.month, moment.day, 0.0) - 19
        assert call("gps_s", utc_s(moment)) == (moment - start).total_seconds() + ahead_s
    second, rollover = np.zeros(1), datetime(2019, 4, 6, 23, 59, 42, tzinfo=UTC)
    assert (call("gps_week", utc_s(rollover), second, gives=c_int), second[0]) == (2048, 0)


@given(moments(1957))
def test_the_earth_fixed_state_is_the_simulators_to_7_m(call, moment):
    before, turn, after = inertial_to_fixed(moment, np.array([-1.0, 0.0, 1.0]))
    velocity = turn @ STATE[3:] + (after - before) / 2 @ STATE[:3]
    fixed = call("to_earth_fixed", utc_s(moment), STATE, gives=6)
    orientation = rotation(call("earth_orientation", utc_s(moment), gives=4))
    assert orientation.approx_equal(Rotation.from_matrix(turn.T), atol=math.radians(0.2 / 3600))
    assert math.dist(fixed[:3], turn @ STATE[:3]) < 7
    assert math.dist(fixed[3:], velocity) < 0.01
    assert call("from_earth_fixed", utc_s(moment), fixed, gives=6) == pytest.approx(STATE, abs=1e-6)
