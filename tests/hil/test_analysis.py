import json
import signal
import socket
import tomllib

import numpy as np
import pytest
from scipy import stats

from hil.analysis.campaigns import dkw_runs
from hil.analysis.space import space_of
from hil.analysis.statistics import confident_rank
from tests.browser import needs_chromium
from tests.hil.test_orbit_files import ONE, TWO
from tests.pages import holds_up
from tests.support import flown, hil, sets, shipped, start, wait_until

QUICK = "wheels-nadir", "duration_s=400"
VARIED = (
    "dispersions.truth={inertia_error={plus_minus=[0.1,0,0]}, density_factor={sigma=0.1}}",
    "dispersions.initial.rate_deg_s={low=[-3,0,0],high=[3,0,0]}",
    "dispersions.epoch={low=0,high=86400}",
)
LONG = ["montecarlo", "wheels-nadir", "--runs", 240, *sets(*VARIED, "duration_orbits=0.5")]


def analyze(kind, out, *more, scenario=(*QUICK, *VARIED)):
    return hil("analyze", kind, scenario[0], *sets(*scenario[1:]), "--out", out, "--json", *more)


def cases(folder):
    lines = (folder / "cases.jsonl").read_text().split("\n")
    jobs = [json.loads(line) for line in lines if line.endswith("]}")]
    return {
        job["first_case"] + index: case
        for job in jobs
        for index, case in enumerate(zip(job["values"], job["figures"], strict=True))
    }


def test_the_size_of_a_campaign_and_its_bounds():
    assert dkw_runs(0.01, 0.99) == 26492
    assert confident_rank(58, 0.95, 0.95) is None
    for runs in (59, 500, 26492):
        assert confident_rank(runs, 0.95, 0.95) == stats.binom.ppf(0.95, runs, 0.95) + 1


def test_draws_follow_their_spreads():
    space = space_of(shipped(*QUICK, *VARIED))
    names = [parameter.name for parameter in space.parameters]
    draws = dict(zip(names, np.array([space.draw(case) for case in range(1000)]).T, strict=True))
    assert stats.kstest(draws["truth.density_factor"], stats.norm(1.25, 0.1).cdf).pvalue > 0.001
    assert (
        stats.kstest(draws["truth.inertia_error[0]"], stats.uniform(-0.05, 0.2).cdf).pvalue > 0.001
    )
    assert set(draws["truth.inertia_error[1]"]) == {-0.05}
    assert len({tuple(space.corner(number)) for number in range(space.corner_count)}) == 16


def test_a_key_that_is_left_out_varies_about_the_value_that_it_takes():
    spreads = "{field_error_t={plus_minus=1e-7}, residual_dipole_a_m2={plus_minus=[0,0,0.01]}}"
    given = "truth={realistic=true}", "spacecraft.residual_dipole_a_m2=[0.1,0,0.2]"
    space = space_of(shipped(*QUICK, *given, f"dispersions.truth={spreads}"))
    truth = space.scenario(0, space.upper).truth
    assert (truth.field_error_t, truth.density_variation) == pytest.approx((4e-7, 0.3))
    assert truth.residual_dipole_a_m2 == pytest.approx([0.1, 0, 0.21])


@pytest.fixture(scope="module")
def montecarlo(tmp_path_factory):
    out = tmp_path_factory.mktemp("analysis")
    return out, analyze("montecarlo", out, "--runs", 60, "--workers", 2).json


@pytest.mark.slow
def test_results_do_not_depend_on_the_workers(montecarlo, tmp_path):
    alone = analyze("montecarlo", tmp_path, "--runs", 60, "--workers", 1).json
    assert cases(tmp_path) == cases(montecarlo[0])
    assert alone["ecss"] == montecarlo[1]["ecss"]


@pytest.mark.slow
def test_the_three_readings_are_those_of_the_runs_own_samples(montecarlo):
    space, ecss = space_of(shipped(*QUICK, *VARIED)), montecarlo[1]["ecss"]
    runs = [flown(space.scenario(case, space.draw(case))).data for case in range(60)]
    errors = np.array(
        [np.abs(run.stack("{}_deg", ("roll", "pitch", "yaw"))).max(axis=1) for run in runs]
    )
    upper = {"method": "inverted_cdf"}
    assert ecss["ensemble_deg"] == pytest.approx(np.quantile(errors.max(axis=1), 0.95, **upper))
    assert ecss["temporal_deg"] == pytest.approx(
        np.quantile(errors, 0.95, 1, **upper).max(), rel=0.006
    )
    assert ecss["mixed_deg"] == pytest.approx(np.quantile(errors, 0.95, **upper), rel=0.006)
    assert ecss["ensemble_bound_deg"] >= ecss["ensemble_deg"]
    slices = (np.arange(401) + 0.5) * 50 // 401
    peaks = [[run["error_deg"][slices == k].max() for k in range(50)] for run in runs]
    for name, share in (("median_deg", 0.5), ("p95_deg", 0.95), ("max_deg", 1)):
        expected = np.quantile(peaks, share, 0, **upper)
        assert montecarlo[1]["envelope"][name] == pytest.approx(expected, rel=0.006)
    assert montecarlo[1]["envelope"]["t_s"] == pytest.approx(4 + 8 * np.arange(50))
    assert montecarlo[1]["influence"][0]["name"] == "initial.rate_deg_s[0]"


@pytest.mark.slow
@needs_chromium
def test_the_report_draws_in_a_browser(montecarlo):
    assert hil("report", montecarlo[0], "--json").json["ecss"] == montecarlo[1]["ecss"]
    page = holds_up(montecarlo[0] / "report.html")
    assert page("[$$('.trace.bars').length, $$('.trace.boxes').length]") == [2, 1]


@pytest.mark.slow
@pytest.mark.parametrize("planner", ["peak", "published"])
def test_the_worst_case_repeats_exactly_over_a_link(tmp_path, planner):
    (tmp_path / "sat.tle").write_text(f"{ONE}\n{TWO}")
    name = "magnetic-6u" if planner == "peak" else "magnetic-6u-published"
    scenario = name, "duration_orbits=1.2", "step_s=10", f"orbit.file={tmp_path / 'sat.tle'}"
    scenario += ("dispersions.truth={inertia_rotation_deg={plus_minus=[5,5,0]}}",)
    summary = analyze("worst", tmp_path / "a", "--runs", 8, scenario=scenario).json
    worst, corners = summary["worst"], [cases(tmp_path / "a")[case][1][2] for case in range(4)]
    assert summary["runs"] == 12
    assert worst["max_axis_deg"] >= max(corners)
    assert tomllib.loads((tmp_path / "a/worst.toml").read_text())["truth"] == worst["truth"]
    again = hil(
        "run", worst["scenario"], "--link", "serial", "--out", tmp_path / "b", "--json"
    ).json
    assert again["pointing"]["max_axis_deg"] == pytest.approx(worst["max_axis_deg"], rel=1e-14)


@pytest.mark.slow
def test_after_a_random_start_the_settled_error_is_judged(tmp_path):
    scenario = *QUICK, "initial.random_attitude=true", "requirements.settled_max_deg=1e-6"
    summary = analyze("montecarlo", tmp_path, "--runs", 6, scenario=scenario).json
    worst, broken = summary["worst"], summary["requirements"][0]
    assert summary["ecss"]["ensemble_deg"] == worst["settled_max_axis_deg"] < worst["max_axis_deg"]
    assert summary["ecss"]["temporal_deg"] < 1.006 * worst["settled_max_axis_deg"]
    assert summary["requirements_unchecked"] == []
    for path, key in (
        (worst["scenario"], "settled_max_axis_deg"),
        (broken["scenario"], broken["name"]),
    ):
        assert flown(shipped(path)).summary["pointing"][key] == pytest.approx(worst[key])
    assert all(map(json.loads, (tmp_path / "cases.jsonl").read_text().splitlines()))


@pytest.mark.slow
def test_the_swarm_finds_a_worst_case_that_is_no_corner(tmp_path):
    turned = "dispersions.initial.quaternion={low=[-1,0.1,0,0],high=[2,0.1,0,0]}"
    scenario = "wheels-nadir", "duration_s=1", "settle_s=0", turned
    summary = analyze("worst", tmp_path, scenario=scenario)
    assert max(cases(tmp_path)[case][1][2] for case in (0, 1)) < 15
    assert summary.json["worst"]["max_axis_deg"] > 170
    assert summary.status == 1


@pytest.mark.slow
def test_a_case_that_diverges_is_counted_and_listed(tmp_path):
    spinning = "dispersions.truth.residual_dipole_a_m2={low=0,high=[1e9,0,0]}"
    result = analyze("corners", tmp_path, scenario=(*QUICK, spinning))
    assert (result.status, result.json["runs"], result.json["diverged"]) == (1, 2, 1)
    assert result.json["diverged_cases"][0]["case"] == result.json["worst"]["case"] == 1
    assert result.json["ecss"]["ensemble_deg"] == result.json["envelope"]["max_deg"][-1] == 180
    assert not any(each["passed"] for each in result.json["requirements"])


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    hil("analyze", *LONG, "--out", out)
    return cases(out)


def under_way(folder):
    file = folder / "cases.jsonl"
    wait_until(lambda: file.exists() and b"\n" in file.read_bytes())


@pytest.mark.slow
@pytest.mark.parametrize("fate", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_campaign_resumes(tmp_path, unbroken, fate):
    campaign = start("hil", "analyze", *LONG, "--out", tmp_path)
    under_way(tmp_path)
    campaign.send_signal(fate)
    campaign.communicate(timeout=30)  # which also waits for the workers, who share its pipes
    with (tmp_path / "cases.jsonl").open("a") as file:
        file.write('{"first_case":230,"val')
    assert len(cases(tmp_path)) < 240
    assert hil("analyze", *LONG, "--set", "seed=2", "--out", tmp_path).status == 2
    assert "Resuming" in hil("analyze", *LONG, "--out", tmp_path).err
    assert cases(tmp_path) == unbroken


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same(tmp_path, unbroken):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"tcp://127.0.0.1:{free.getsockname()[1]}"
    with (tmp_path / "dask.log").open("w") as log:
        quiet = {"stdout": log, "stderr": log, "cwd": tmp_path}
        local = "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        cluster = [start("dask", "scheduler", "--host", address, *local, **quiet)]
        worker = "worker", address, "--host", "127.0.0.1", "--nthreads", 1, "--no-nanny", *local
        cluster += [start("dask", *worker, **quiet) for _ in range(2)]
        try:
            wait_until(lambda: (tmp_path / "dask.log").read_text().count("Registered to") == 2)
            campaign = start(
                "hil", "analyze", *LONG, "--scheduler", address, "--out", tmp_path / "a"
            )
            under_way(tmp_path / "a")
            cluster[-1].kill()
            assert len(cases(tmp_path / "a")) < 240
            campaign.communicate(timeout=180)
        finally:
            for process in cluster:
                process.kill()
    assert cases(tmp_path / "a") == unbroken


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (sets("dispersions.truth.density={sigma=1}"), "the nearest is density_factor"),
        (sets("dispersions.initial.frame={sigma=1}"), "not a numeric key"),
        (sets("dispersions.truth.density_factor={low=1}"), "density_factor: give low and high"),
        (sets("dispersions.truth.density_factor={sigm=1}"), "nearest known one"),
        (sets("dispersions.truth.density_factor={low=2,high=1}"), "low is more than high"),
        (sets("dispersions.truth.density_factor={sigma=1}"), "cannot be: truth.density_factor"),
        (sets("dispersions.truth.inertia_error={sigma=[1,2]}"), "has 2 values"),
        (sets("dispersions={}"), "nothing varies"),
        (["--workers", "0"], "--workers"),
        (["--confidence", "95"], "between 0 and 1"),
        (
            sets(
                *(
                    f"dispersions.truth.{k}={{plus_minus=0.01}}"
                    for k in ("inertia_error", "inertia_rotation_deg", "residual_dipole_a_m2")
                ),
                "dispersions.initial.quaternion={sigma=0.01}",
            ),
            "8,192 corners, and the limit is 4,096; use `hil analyze montecarlo`",
        ),
    ],
)
def test_bad_input_is_refused_before_anything_is_made(tmp_path, arguments, cause):
    result = hil("analyze", "corners", "wheels-nadir", *arguments, cwd=tmp_path)
    assert result.status == 2
    assert cause in result.err
    assert list(tmp_path.iterdir()) == []
