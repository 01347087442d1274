"""Flying a shared library: what it is given, and what becomes of its faults."""

import contextlib
import ctypes
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest

from groundsim.simulator import SimulationError, Simulator
from hil.boards.emulator import FIRMWARE
from hil.errors import InputError
from hil.library import interface
from hil.library.driver import LibraryDriver
from tests.hil.c_support import SMALL, needs_gcc, small_library
from tests.support import ROOT, WHEELS, custom

pytestmark = needs_gcc


def spinning(**tables):
    return custom(
        step_s=1.0, duration_s=30, wheels=WHEELS, initial={"rate_deg_s": [1, -2, 3]}, **tables
    )


def fly(path, scenario=None, ticks=30, timeout_s=30.0):
    scenario = scenario or spinning()
    simulator = Simulator(scenario.simulator)
    flight = SimpleNamespace(events=[], text=[], error=None)
    driver = LibraryDriver(
        simulator,
        scenario.flight,
        flight.events.append,
        lambda activity: None,
        path,
        on_text=flight.text.append,
        timeout_s=timeout_s,
    )
    values = driver.keep_values()
    with contextlib.closing(driver):
        try:
            while simulator.tick < ticks:
                assert driver.advance(min(simulator.ticks_ahead(), ticks - simulator.tick))
        except SimulationError as error:
            flight.error = str(error)
    flight.rows, flight.text = simulator.take_rows(), "".join(flight.text)
    flight.values = list(zip(*values.take(len(flight.rows)).values(), strict=True))
    flight.ticks_past_limit = driver.limit_watch[0].ticks_past
    return flight


def test_python_lays_out_the_structs_as_the_compiler_does(tmp_path):
    structs = [getattr(interface, f"Flight{name}") for name in ("Sensors", "Command", "Info")]
    claims = [f"FLIGHT_INTERFACE_VERSION == {interface.INTERFACE_VERSION}"]
    for struct in (*structs, interface.FlightPlanPiece):
        claims.append(f"sizeof({struct.__name__}) == {ctypes.sizeof(struct)}")
        claims += [
            f"offsetof({struct.__name__}, {name}) == {getattr(struct, name).offset}"
            for name, _ in struct._fields_
        ]
    source = "".join(f'_Static_assert({claim}, "");\n' for claim in claims)
    command = ["gcc", "-fsyntax-only", "-include", FIRMWARE / "flight.h", "-xc", "-"]
    subprocess.run(command, input=source, text=True, check=True)


@pytest.mark.slow
def test_a_library_flies_as_the_same_law_in_python_does(tmp_path):
    flight, simulator = fly(small_library(tmp_path), ticks=3000), Simulator(spinning().simulator)
    while simulator.tick < 3000:
        simulator.ticks_ahead()
        simulator.command[0].mode = 3
        simulator.command[0].wheel_torque_nm[:3] = 0.01 * simulator.sensors[0].reading[0, :3]
        simulator.step()
    rows = simulator.take_rows()
    assert np.array_equal(flight.rows.q_ib, rows.q_ib)
    assert np.array_equal(flight.rows.wheel_torque_nm, rows.wheel_torque_nm)
    assert np.abs(flight.rows.rate_b_rad_s[-1]).max() < 1e-3
    assert [steps for steps, _ in flight.values] == list(range(1, 3001))
    assert flight.events == [{"event": "note", "reason": "five", "t_s": 5.0}]
    assert flight.text == "small library: a map of many bytes\n"


def test_each_flight_starts_from_clean_state_in_the_c_runtime_too(tmp_path):
    path = small_library(tmp_path)
    first, second = fly(path), fly(path)
    assert first.values == second.values
    assert len({random for _, random in first.values}) == 30


@pytest.mark.parametrize(
    ("fault", "message", "last_words"),
    [
        ('printf("half a line"); *(volatile int *)0 = 1', "crashed with SIGSEGV", "half a line"),
        ("assert(steps < 3)", "crashed with SIGABRT", "steps < 3"),
        ("exit(7)", "called exit(7)", ""),
        ("for (;;) continue", "hung for 1 s", ""),
        ('for (;;) puts("again")', "hung for 1 s", "again"),
        ("command->mode = 9", "gave the mode 9", ""),
    ],
    ids=["bad pointer", "assert", "exit", "hang", "talkative hang", "mode"],
)
def test_a_fault_is_named_and_the_rows_before_it_are_kept(tmp_path, fault, message, last_words):
    faulty = small_library(tmp_path, "libfaulty.so", FAULT=fault)
    flight = fly(faulty, timeout_s=1.0 if "hung" in message else 30.0)
    after = fly(small_library(tmp_path))
    assert f"libfaulty.so {message}" in flight.error
    assert "at t = 10 s" in flight.error
    assert last_words in flight.text
    assert np.array_equal(flight.rows.q_ib, after.rows.q_ib[:10])
    assert flight.values == after.values[:10]


def test_an_interrupt_keeps_the_rows_of_the_burst_under_way(tmp_path):
    def interrupt(text):
        if "stuck" in text:
            raise KeyboardInterrupt

    scenario, path = spinning(), small_library(tmp_path, FAULT='puts("stuck"); for (;;) continue')
    simulator, events = Simulator(scenario.simulator), []
    driver = LibraryDriver(simulator, scenario.flight, events.append, print, path, interrupt)
    with contextlib.closing(driver), pytest.raises(KeyboardInterrupt):
        while True:
            driver.advance(simulator.ticks_ahead())
    assert simulator.take_rows().time_s.tolist() == list(range(10))


def test_a_command_past_a_limit_is_counted(tmp_path):
    flight = fly(small_library(tmp_path, FAULT="command->wheel_torque_nm[1] = 0.1"))
    assert flight.ticks_past_limit == 1


def test_a_library_with_no_function_for_ground_commands_refuses_them(tmp_path):
    flight = fly(small_library(tmp_path), spinning(commands=[{"at_s": 7, "mode": "safe"}]))
    refusal = flight.events[1]
    assert (refusal["event"], refusal["t_s"]) == ("command_refused", 7)
    assert refusal["command"] == {"mode": "safe"}


def test_a_file_that_cannot_fly_is_refused_with_its_cause(tmp_path):
    (tmp_path / "notes.so").write_text("no library" * 20)
    causes = {
        tmp_path / "absent.so": "no such file",
        tmp_path: "is not a file",
        tmp_path / "notes.so": "cannot be loaded as a shared library",
        small_library(tmp_path, "a.so", VERSION=2): "has interface version 2",
        small_library(tmp_path, "b.so", flight_step="other"): "has no function flight_step",
        small_library(tmp_path, "c.so", REFUSAL='"no gyro"'): "refused the run: no gyro",
    }
    for path, cause in causes.items():
        with pytest.raises(InputError) as refusal:
            fly(path)
        assert str(refusal.value).startswith(f"{path}: {cause}")


def test_the_library_in_the_manual_brakes_the_craft(tmp_path):
    page = (ROOT / "docs/c-flight-software.md").read_text("utf-8")
    (tmp_path / "damper.c").write_text(page.split("```c\n")[1].split("```")[0])
    command = ["gcc", "-shared", "-fPIC", f"-I{FIRMWARE}", "damper.c", "-o", "libdamper.so"]
    subprocess.run(command, cwd=tmp_path, check=True)
    flight = fly(tmp_path / "libdamper.so", spinning(parameters={"gain": 0.002}), ticks=600)
    rates = np.linalg.norm(flight.rows.rate_b_rad_s, axis=1)
    assert rates[-1] < rates[0] / 10


def test_a_librarys_globals_are_its_own_whatever_libc_calls_its_functions(tmp_path):
    (tmp_path / "names.h").write_text("double error, gamma = 0.25;\n")
    fault = "-DFAULT=error = gamma; command->values[0] = error"
    build = ["gcc", "-w", "-shared", "-fPIC", f"-I{FIRMWARE}", "-include", "names.h", fault, SMALL]
    subprocess.run([*build, "-o", "libnames.so"], check=True, cwd=tmp_path)
    flight = fly(tmp_path / "libnames.so")
    assert (flight.error, flight.values[10][0]) == (None, 0.25)
