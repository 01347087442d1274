"""The whole flight software, exported from the Python: as a library, and on a Cortex-M7.

All of these tests share one export, which is cached by the hash of its sources.
"""

import ctypes
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flightsw.jit import cache, internals
from flightsw.jit.cache import source_digest
from flightsw.link.errors import LinkSetupError
from hil.boards import emulator
from hil.boards.conformance import Examiner
from hil.boards.full.ground import Ground
from hil.boards.full.layout import layout_hash
from hil.boards.full.objects import object_files
from hil.boards.full.project import write_full_project
from hil.boards.full.table import parameter_table
from hil.console import Display
from hil.errors import InputError
from hil.record.folder import create_run_folder
from hil.running.runner import fly
from tests.hil.c_support import needs_gcc, needs_qemu
from tests.support import ROOT, flown, hil, sets, shipped, telemetry_of

exports = pytest.mark.skipif(not internals.IN_USE, reason="needs a tried version of numba")
BUSY_DAY = (
    *("wheels-unloading", "duration_s=150", "settle_s=0", "requirements={}", "orbit.raan_deg=300"),
    'faults=[{at_s=20, part="wheel_1", kind="dead"}]',
    'commands=[{at_s=60, goal="sun"}, {at_s=100, disable="star_tracker"}, {at_s=120, mode="safe"}]',
)
SLOW_TUMBLE = (
    *("realistic-6u", "step_s=4", "duration_s=2400", "settle_s=2200", "requirements={}"),
    *("orbit.arg_latitude_deg=140", "initial={tumble_deg_s=0.3, random_attitude=true}"),
    "guidance.goal=sun",
)


def make(project, *targets):
    built = subprocess.run(["make", "-C", project, *targets], capture_output=True, text=True)
    assert (built.returncode, built.stderr) == (0, "")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    if not internals.IN_USE:
        pytest.skip("needs a tried version of numba")
    folder = tmp_path_factory.mktemp("full") / "my project"
    write_full_project(folder, shipped("wheels-nadir").flight)
    make(folder, "library")
    return folder


@pytest.fixture(scope="module")
def load(project):
    """Gives the reason to refuse a table, and whether the software is then ready."""
    library = ctypes.CDLL(project / "libflight.so")
    library.onboard_load.restype, library.onboard_ready.restype = ctypes.c_char_p, ctypes.c_bool
    return lambda table: (
        library.onboard_load(table, ctypes.c_size_t(len(table))),
        library.onboard_ready(),
    )


@pytest.fixture(scope="module")
def table():
    return parameter_table(shipped("wheels-nadir").flight, lockstep=True)


def fly_exported(scenario, library=None, connection=None):
    with tempfile.TemporaryDirectory() as scratch:
        folder = create_run_folder(scenario, "serial", None, Path(scratch))
        summary = fly(folder, connection, Display(""), library=library)
        assert summary["status"] == "complete", summary["error"]
        return SimpleNamespace(summary=summary, data=telemetry_of(folder), events=folder.events())


def story(run):
    """A board does not log its gains."""
    told = [each for each in run.events if "t_s" in each and each["event"] != "gains"]
    return [(each["t_s"], each["event"], each.get("reason")) for each in told]


@needs_gcc
@pytest.mark.slow
def test_as_a_library_it_flies_faults_and_telecommands_as_the_python_does(project):
    scenario = shipped(*BUSY_DAY, "truth.clock_error_s=3")
    library, python = fly_exported(scenario, project / "libflight.so"), flown(scenario)
    assert {"fault_detected", "command_accepted", "plan"} <= {each[1] for each in story(python)}
    assert story(library) == story(python)
    assert (library.data.attitude.inv() * python.data.attitude).magnitude().max() < 1e-9


@exports
@needs_qemu
@pytest.mark.slow
def test_recorded_ticks_replay_on_the_cortex_m7(tmp_path):
    assert hil("run", BUSY_DAY[0], *sets(*BUSY_DAY[1:]), "--out", tmp_path).status == 0
    object_files()  # which may take longer than a command is given
    replay = hil("replay", tmp_path, "--board", "qemu-full", "--tolerance", "1e-9", "--json")
    assert replay.json == {"passed": True, "commands": 301, "difference": None}


@exports
@needs_qemu
@pytest.mark.slow
def test_the_emulated_board_turns_a_tumbling_craft_to_its_goal_by_its_own_search():
    with emulator.emulated_board(board="qemu-full") as connection:
        run = fly_exported(shipped(*SLOW_TUMBLE), connection=connection)
    board, errors_deg = run.events[-1]["peer"], run.data["error_deg"]
    assert (errors_deg[0] > 45, run.summary["pointing"]["settled_max_deg"] < 10) == (True, True)
    assert "trajectory" in {each.get("planner") for each in run.events}
    # Instructions are counted, so these do not depend on the machine.
    assert board["longest_plan_ticks"] > 10 * run.data["board_step_ticks"].max()
    assert (board["steps_overrun"], board["plans_late"]) == (0, 0)
    assert 0 < board["stack_bytes"] < 16_000


@pytest.mark.slow
@pytest.mark.parametrize(
    "side", [pytest.param("library", marks=needs_gcc), pytest.param("board", marks=needs_qemu)]
)
def test_the_grounds_goal_survives_a_reset_unless_the_block_is_damaged(project, side):
    reset = 'part="computer", kind="reset", duration_s=2'
    scenario = shipped(
        *BUSY_DAY[:5],
        "duration_s=180",
        'commands=[{at_s=5, goal="sun"}]',
        f"faults=[{{at_s=50, {reset}}}, {{at_s=140, {reset}, damages_memory=true}}]",
    )
    if side == "library":
        run = fly_exported(scenario, project / "libflight.so")
    else:
        with emulator.emulated_board(board="qemu-full") as connection:
            run = fly_exported(scenario, connection=connection)
    told = [each[:2] for each in story(run) if each[1] in ("restored", "started_clean")]
    assert told == [(52, "restored"), (142, "started_clean")]
    errors_deg, times_s = run.data["error_deg"], run.data["t_s"]
    assert errors_deg[(times_s > 120) & (times_s < 140)].max() < 1
    assert errors_deg[-1] > 10


@exports
@needs_qemu
@pytest.mark.slow
def test_the_emulated_board_conforms():
    with emulator.emulated_board(board="qemu-full") as board:
        checks = list(Examiner(board.transport, 20, lambda activity: None).run())
    assert len(checks) == 13
    assert [check for check in checks if not check["passed"] and check["name"] != "timing"] == []


@needs_qemu
@pytest.mark.slow
def test_it_links_for_an_stm32h743_with_no_heap(project):
    make(project, "firmware", "archive", "LINKER_SCRIPT=board/stm32h743.ld")
    image = project / "firmware.elf"
    symbols = subprocess.check_output(["arm-none-eabi-nm", image], text=True).split()
    assert not {"malloc", "_malloc_r", "_sbrk"} & set(symbols)
    sizes = subprocess.check_output(["arm-none-eabi-size", image], text=True)
    code, data, zeroed = map(int, re.findall(r"\d+", sizes)[:3])
    assert (code + data <= 1_000_000, data + zeroed <= 900_000) == (True, True)


DRIVERS = """
#include <stdio.h>
static double torque_nm;
bool read_sensor(int part, double reading[]) {
    const double sensed[4][6] = {{0.01}, {2e-5}, {1}, {6928137, 0, 0, 0, 7585}};
    for (int index = 0; part < 4 && index < 6; index++) reading[index] = sensed[part][index];
    return part < 4 || (part >= PART_TACHOMETER_1 && part <= PART_TACHOMETER_4);
}
void drive(const ActuatorCommand *command) { torque_nm = command->wheel_torque_nm[0]; }
void downlink(double time_s, const int64_t event[3]) {
    if (event[0] == EVENT_MODE) printf("mode at %g\\n", time_s);
}
int main(void) {
    if (adcs_start()) return 1;
    for (int tick = 0; tick < 5; tick++) adcs_tick(tick), adcs_idle();
    return torque_nm == 0;
}
"""


@needs_gcc
@pytest.mark.slow
def test_the_guides_example_flies_from_its_own_table(project, tmp_path):
    (example,) = re.findall(r"```c\n(.*?)```", (project / "README.md").read_text(), re.S)
    (tmp_path / "main.c").write_text(example + DRIVERS)
    sources = [
        *project.glob("onboard/*.c"),
        *project.glob("kernels/*.c"),
        project / "kernels/host.o",
    ]
    includes = [f"-I{project / folder}" for folder in ("onboard", "kernels")]
    subprocess.run(["gcc", *includes, "main.c", *sources, "-lm"], check=True, cwd=tmp_path)
    assert "mode at" in subprocess.check_output([tmp_path / "a.out"], text=True)


@needs_gcc
@pytest.mark.slow
def test_a_table_that_does_not_fit_is_refused_by_name(load, table):
    assert load(table) == (None, True)
    for spoilt, cause in [
        (
            table[:8] + b"0" * 16 + table[24:],
            f"layout hash is not this firmware's, {layout_hash()}",
        ),
        (table[:-9] + bytes([table[-9] ^ 1]) + table[-8:], "fails its CRC"),
        (table[:-1], "cut short"),
        (table + b"\0", "bytes follow"),
        (table[:28] + b"\xff" * 4 + table[32:], "outside the records"),
        (b"not a table, but long enough", "no parameter table"),
    ]:
        refusal, ready = load(spoilt)
        assert (cause in refusal.decode(), ready) == (True, False)


@needs_gcc
@pytest.mark.slow
@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255))
def test_any_changed_byte_of_a_table_is_noticed(load, table, share, change):
    spoilt = bytearray(table)
    spoilt[int(share**4 * len(table))] ^= change
    refusal, ready = load(bytes(spoilt))
    assert (refusal is None, ready) == (False, False)


@needs_gcc
@pytest.mark.slow
def test_writing_it_again_renews_the_kernels_and_leaves_the_rest(project):
    port, code = project / "board/port_mps2.c", project / "kernels/cortex-m7.o"
    port.write_text(mine := port.read_text() + "/* mine */\n")
    code.write_bytes(b"stale")
    assert all(name.startswith("kernels/") for name in write_full_project(project))
    assert (port.read_text(), code.read_bytes()[:4]) == (mine, b"\x7fELF")


def test_a_change_to_a_kernel_calls_for_a_new_export(tmp_path):
    for package in ("flightsw", "hil/boards"):
        shutil.copytree(ROOT / package, tmp_path / package)
    before = source_digest("hil.boards.full.exporting", tmp_path)
    for name in ("control/damping.py", "planning/trajectory/passes.py"):
        with (tmp_path / "flightsw" / name).open("a") as file:
            file.write("\n")
        source_digest.cache_clear()
        cache._read.cache_clear()
        assert before != (before := source_digest("hil.boards.full.exporting", tmp_path))


def test_another_project_is_never_written_over(tmp_path):
    (tmp_path / "Makefile").write_text("mine")
    with pytest.raises(InputError, match="already holds Makefile"):
        write_full_project(tmp_path)
    assert os.listdir(tmp_path) == ["Makefile"]  # noqa: PTH208


@pytest.mark.parametrize(
    ("scenario", "name"),
    [
        ("slew-fastest", "slew"),
        ("imaging-pass", "targets"),
        ("electrodynamic", "electrodynamic"),
        ("magnetic-6u-published", "published"),
    ],
)
def test_what_stays_on_the_host_is_refused_by_name(scenario, name):
    with pytest.raises(LinkSetupError, match=f"stay on the host.*{name}"):
        Ground(shipped(scenario).flight, {"layout": layout_hash()})


def test_firmware_of_another_layout_is_refused_and_of_other_source_is_questioned():
    config = shipped("wheels-nadir").flight
    with pytest.raises(LinkSetupError, match=f"layout hash is 0123.*{layout_hash()}"):
        Ground(config, {"layout": "0123"})
    (advice,) = Ground(config, {"layout": layout_hash(), "source": "0123"}).advice()
    assert "exported from other Python" in advice["reason"]


@needs_gcc
@pytest.mark.slow
def test_make_names_a_missing_compiler(project):
    command = ["make", "-B", "-C", project, "firmware", "ARM=no-such-"]
    assert "apt install gcc-arm" in subprocess.run(command, capture_output=True, text=True).stderr


def test_an_untried_numba_and_a_missing_toolchain_are_named(tmp_path, monkeypatch):
    monkeypatch.setattr(internals, "IN_USE", False)
    with pytest.raises(InputError, match=r"pip install 'numba==0\.\d+"):
        write_full_project(tmp_path / "new")
    assert not (tmp_path / "new").exists()
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="apt install qemu-system-arm gcc-arm-none-eabi"):
        emulator.build(tmp_path, "qemu-full")
