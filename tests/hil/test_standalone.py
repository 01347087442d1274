"""The C flight software as `hil firmware` writes it: as a library, and as a board."""

import random
import subprocess

import numpy as np
import pytest

from flightsw.config import FlightConfig
from flightsw.environment.sunlight import sun_i_au
from flightsw.link.framing import Deframer, wrap
from flightsw.link.messages import Kind, decode, encode
from hil.boards import emulator
from hil.boards.conformance import Examiner
from tests.hil.c_support import (
    MUTATIONS,
    SANITIZERS,
    compiled,
    connected,
    fly_c,
    mutated,
    needs_gcc,
    needs_qemu,
)
from tests.support import flown, hil, rotation, shipped

pytestmark = [needs_gcc, pytest.mark.slow]
TUMBLE = str(emulator.FIRMWARE / "standalone/tumble.toml")
SHORT = "duration_s=240", "settle_s=200"
COILS = "magnetic-6u", "step_s=10", "truth.residual_dipole_a_m2=[0.004,0.002,-0.003]"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("c") / "my project"
    assert hil("firmware", folder).status == 0
    built = subprocess.run(["make", "-C", folder, "library"], capture_output=True, text=True)
    assert (built.returncode, built.stderr) == (0, "")
    return folder


@pytest.fixture(scope="module")
def desktop_board(project):
    """The board's main loop on this machine, with a small frame buffer, under the sanitizers."""
    sources = [project / f"board/{name}.c" for name in ("board", "session", "frames", "port_stdio")]
    return compiled(project, project / "desktop", sources, *SANITIZERS, "-DMAX_FRAME_BYTES=512")


def apart_deg(one, other):
    return np.degrees((one.data.attitude.inv() * other.data.attitude).magnitude().max())


def events_named(run, *names):
    return [
        (event["t_s"], event.get("to", event["event"]))
        for event in run.events
        if event["event"] in names
    ]


def test_a_project_is_never_written_over(project):
    (project / "flight/modes.c").write_text(mine := (project / "flight/modes.c").read_text() + "\n")
    again = hil("firmware", project)
    assert (again.status, "is left as it is" in again.err) == (2, True)
    assert (project / "flight/modes.c").read_text() == mine


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("goal", ["orbital", "inertial"])
def test_a_3u_goes_from_a_tumble_to_within_3_degrees(project, goal, seed):
    keys = f"guidance.goal={goal}", f"seed={seed}", f"orbit.arg_latitude_deg={90 * seed}"
    run = fly_c(shipped(TUMBLE, *keys, "requirements.outside_3_sigma_fraction=0.03"), project)
    assert run.summary["pointing"]["settled_max_deg"] < 3
    assert run.summary["passed"]
    assert [mode for _, mode in events_named(run, "mode")] == ["acquire", "track"]
    learnt = run.data.stack("board_dipole_{}_a_m2")[-1]
    assert learnt == pytest.approx([0.01, -0.005, 0.008], abs=2e-3)


def test_in_the_realistic_world_it_points_and_knows_how_well(project):
    runs = [
        fly_c(shipped(TUMBLE, "truth.realistic=true", f"seed={seed}"), project).summary
        for seed in range(6)
    ]
    assert max(run["pointing"]["settled_max_deg"] for run in runs) < 3
    assert np.mean([run["estimate"]["outside_3_sigma_fraction"] for run in runs]) < 0.03


@pytest.mark.parametrize("goal", ["sun", "nadir"])
def test_it_points_a_boresight_from_a_tumble(project, monkeypatch, goal):
    """The angle is worked out here from the true attitude, whatever the bench makes of the goal."""
    wire, guidance = FlightConfig.on_wire, {"goal": goal, "boresight": [0.6, 0.0, 0.8]}
    monkeypatch.setattr(FlightConfig, "on_wire", lambda self: wire(self) | {"guidance": guidance})
    data = fly_c(scenario := shipped(TUMBLE), project).data
    sun, _ = sun_i_au(scenario.flight.epoch, scenario.flight.period_s)
    wanted = sun[None] if goal == "sun" else -data.stack("position_{}_m")
    cosines = np.sum(data.attitude.apply(guidance["boresight"]) * wanted, axis=1)
    cosines /= np.linalg.norm(wanted, axis=1)
    assert cosines[0] < np.cos(np.radians(20))
    assert cosines[1000:].min() > np.cos(np.radians(3))


def test_each_coil_keeps_to_its_own_limit(project):
    keys = "magnetorquers.max_dipole_a_m2=[0.02,0.05,0.1]", "wheels.max_momentum_nms=0.001"
    dipoles = fly_c(shipped(TUMBLE, *keys), project).data.stack("dipole_{}_a_m2")
    assert np.abs(dipoles).max(axis=0) == pytest.approx([0.02, 0.05, 0.1], rel=1e-6)


def test_the_coils_shed_a_tumble_that_the_wheels_cannot_hold(project):
    keys = "initial.tumble_deg_s=10", "wheels.max_momentum_nms=0.002"
    run = fly_c(shipped(TUMBLE, *keys), project)
    assert events_named(run, "mode")[0][0] > 100
    assert run.summary["pointing"]["settled_max_deg"] < 3
    assert np.abs(run.data.stack("wheel_{}_speed_rad_s", "123")[-1]).max() * 1.5e-5 < 4e-4


@pytest.mark.parametrize("law", ["quaternion", "direction-cosine", "inverse-dynamics"])
def test_with_the_same_gains_it_turns_as_python_does(project, law):
    gains = "control.attitude_gain_nm=1e-3", "control.rate_gain_nms=0.02", f"control.law={law}"
    start = "initial.quaternion=[1,0.05,-0.08,0.03]", "duration_s=200", "settle_s=100"
    scenario = shipped("wheels-nadir", *gains, *start)
    assert apart_deg(fly_c(scenario, project), flown(scenario)) < 0.02


def test_on_coils_the_hosts_plans_hold_the_goal_and_follow_a_new_one(project):
    turn = 'commands=[{at_s=18000, goal="orbital", target_quaternion=[1,0,0.04,0]}]'
    run = fly_c(shipped(*COILS, "duration_orbits=5", turn), project)
    unplanned = fly_c(shipped(*COILS, "duration_orbits=3", "guidance.planner=none"), project)

    def off_reference_deg(flight):
        error = flight.data.attitude.inv() * rotation(flight.data.stack("reference_q_{}", "wxyz"))
        return np.degrees(error.magnitude()[-500:].max())

    assert run.data["error_deg"][-500:].max() < 6
    assert off_reference_deg(run) < off_reference_deg(unplanned) / 2
    assert 18000 < events_named(run, "gains")[1][0] < 18100


def test_it_goes_safe_without_its_gyro_and_recovers_with_it(project):
    fault = 'faults=[{at_s=300, part="gyro", kind="nan", duration_s=100}]'
    run = fly_c(shipped(TUMBLE, "duration_s=900", "settle_s=800", fault), project)
    assert [mode for _, mode in events_named(run, "mode")][2:] == [
        "safe",
        "detumble",
        "acquire",
        "track",
    ]
    assert run.summary["passed"]


@pytest.mark.parametrize(
    "trouble",
    [
        'faults=[{at_s=1000, part="gyro", kind="spiking"}]',
        'faults=[{at_s=1000, part="tachometer_1", kind="spiking"}]',
        'faults=[{at_s=1000, part="sun", kind="stuck"}]',
        "sensors.sun.mountings_deg=[[0,0,0]]",
    ],
    ids=["gyro spikes", "tachometer spikes", "stuck Sun sensors", "one Sun sensor"],
)
def test_it_holds_its_goal_with_poor_sensors(project, trouble):
    run = fly_c(shipped(TUMBLE, trouble, "duration_orbits=3", "settle_orbits=2"), project)
    assert run.summary["pointing"]["settled_max_deg"] < 3


def test_it_refuses_the_telecommands_that_it_does_not_know_and_flies_on(project, desktop_board):
    keys = 'disable="gyro"', 'enable="gyro"', "upload_orbit=true", "set_clock=true"
    orders = ", ".join(f"{{at_s={at_s}, {key}}}" for at_s, key in enumerate(keys, start=5))
    scenario = shipped(TUMBLE, *SHORT, f"commands=[{orders}]")
    with connected(desktop_board) as connection:
        board, library = fly_c(scenario, connection=connection), fly_c(scenario, project)
    for run in (board, library):
        assert len(events_named(run, "command_refused")) == len(keys)
    assert apart_deg(board, fly_c(shipped(TUMBLE, *SHORT), project)) < 0.01


def test_as_a_board_it_flies_as_the_library_does(project, desktop_board):
    orders = '{at_s=20, mode="safe"}, {at_s=30, mode="auto"}, {at_s=30, goal="inertial"}'
    for scenario in (
        shipped(
            TUMBLE, *SHORT, f"commands=[{orders}]", "sensors.horizon={}", "sensors.photodiodes={}"
        ),
        shipped(*COILS, "duration_orbits=0.6", "settle_orbits=0.1"),
    ):
        with connected(desktop_board) as connection:
            board, library = fly_c(scenario, connection=connection), fly_c(scenario, project)
        names = "mode", "plan", "command_accepted", "attitude_found"
        assert apart_deg(board, library) < 0.01
        assert events_named(board, *names) == events_named(library, *names)
        assert len(events_named(board, *names)) >= 4
        assert board.console == library.console != ""
        assert board.summary["link"]["frames_corrupt"] == 0


def test_as_a_board_it_conforms(desktop_board):
    for actuators in ("wheels", "coils"):
        with connected(desktop_board) as board:
            checks = list(Examiner(board.transport, 20, lambda activity: None, actuators).run())
        assert len(checks) == 13
        assert [each for each in checks if not each["passed"] and each["name"] != "timing"] == []


def test_no_damaged_frame_upsets_the_board(desktop_board):
    scenario = shipped(TUMBLE, "duration_s=3", "settle_s=1", 'commands=[{at_s=2, goal="inertial"}]')
    with connected(desktop_board) as connection:
        frames = [frame for sent, frame in fly_c(scenario, connection=connection).frames if sent]
    messages = [decode(frame) for frame in dict.fromkeys(frames) if len(frame) <= 512]
    chance, line = random.Random(0), b""
    for session in range(1, 1 + MUTATIONS // 40):
        for message in messages:  # whole sessions, so that damaged settings are flown too
            frame = encode(message.kind, session, message.sequence, message.body)
            line += mutated(chance, [frame]) if chance.random() < 0.25 else wrap(frame)
    result = subprocess.run([desktop_board], input=line, capture_output=True, timeout=600)
    assert (result.returncode, result.stderr.decode()) == (0, "")
    replies = [decode(frame) for frame in Deframer().feed(result.stdout)]
    commands = [reply.body[0] for reply in replies if reply and reply.kind == Kind.COMMAND]
    assert len(commands) > MUTATIONS // 40
    assert np.isfinite([command[:8] for command in commands]).all()


@needs_qemu
def test_in_96_kb_and_with_no_heap_the_emulated_board_ends_the_tumble(project, monkeypatch):
    def build(folder, standalone):
        image = original(folder, standalone)
        symbols.extend(subprocess.check_output(["arm-none-eabi-nm", image], text=True).split())
        return image

    original, symbols, scenario = emulator.build, [], shipped(TUMBLE, *SHORT)
    monkeypatch.setattr(emulator, "build", build)
    with emulator.emulated_board(board="qemu-standalone") as connection:
        board = fly_c(scenario, connection=connection)
    assert int(symbols[symbols.index("stack_top") - 2], 16) - 0x20000000 <= 96_000
    assert not {"malloc", "_malloc_r", "_sbrk"} & set(symbols)
    assert board.summary["pointing"]["settled_max_deg"] < 3
    # Another C library's sines flip a reading's last step now and then, which is 0.02 deg.
    assert apart_deg(board, fly_c(scenario, project)) < 0.1


def test_on_coils_a_gyros_bias_does_not_turn_the_craft_away_in_eclipse(project):
    """With no attitude yet, damping the biased rate took it past 90 degrees."""
    for seed in (2, 3):
        keys = f"seed={seed}", "duration_s=1400", "settle_s=0", "sensors.gyro.bias_deg_s=0.1"
        run = fly_c(shipped("realistic-6u", *keys), project)
        assert events_named(run, "attitude_found") == []
        assert run.data["error_deg"].max() < 45
