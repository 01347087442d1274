"""An analysis from start to end, for the command and for Python alike."""

import shlex
import time
from dataclasses import dataclass, replace
from pathlib import Path

from hil.analysis.campaigns import Campaign, total_runs
from hil.analysis.cases import POINTING, Job, fly_job
from hil.analysis.execution import Execution, Outcome, slips_in
from hil.analysis.own_code import OwnCode
from hil.analysis.results import NEED_A_LINK, limits_for_cases, summarize_analysis
from hil.analysis.space import Space, space_of
from hil.analysis.store import Store, claim_folder
from hil.errors import InputError
from hil.metrics.summary import Summary
from hil.record.folder import SCENARIO, save_summary
from hil.scenario.advice import warnings_for
from hil.scenario.loading import load_scenario
from hil.scenario.resolved import Scenario

KINDS = ("corners", "montecarlo", "worst", "margins")


@dataclass(frozen=True)
class AnalysisOptions:
    kind: str
    runs: int | None
    settled: bool
    accuracy: float
    confidence: float
    probability: float

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"kind: must be one of {', '.join(KINDS)}, not {self.kind!r}")
        for name in ("accuracy", "confidence", "probability"):
            if not (isinstance(share := getattr(self, name), float) and 1e-9 < share < 1):
                raise InputError(f"--{name} must lie between 0 and 1")
        if self.runs is not None and not (type(self.runs) is int and self.runs >= 1):
            raise InputError("--runs must be at least 1, and a whole number")
        if self.kind == "margins" and (self.runs or self.settled):
            raise InputError("--runs and --settled do not go with margins")


def run_analysis(
    scenario: Scenario, source: str, asked: AnalysisOptions, execution: Execution
) -> Outcome[Store]:
    """`source` names the scenario in complaints."""
    started_at, display = time.perf_counter(), execution.display
    try:
        space = space_of(scenario)
        runs = total_runs(asked.kind, space, asked.runs, asked.accuracy, asked.confidence)
        settled = _judges_settled(asked, scenario)
    except InputError as error:
        raise InputError(f"{scenario.origins.source(str(error), source)}: {error}") from error
    limits = limits_for_cases(space, bool(execution.library))
    more = [name for name in limits if name not in (*POINTING, *NEED_A_LINK)]
    options = {key: getattr(asked, key) for key in ("kind", "probability", "confidence")}
    options |= {"runs": runs, "settled": settled, "more_figures": more}
    doubts = map(scenario.origins.noted, warnings_for(space.scenario(0, space.upper), linked=False))
    for text in dict.fromkeys([*scenario.guesses, *slips_in(scenario), *doubts]):
        display.warn(text)
    code = execution.own_code(scenario)

    store, stop = execution.carry_out(
        lambda: Store(
            claim_folder(execution.out, scenario, options, code.library), len(space.parameters)
        ),
        lambda: _fly_one_step(space, more, code),
        lambda store, workers: Campaign(
            space, scenario.steps, store, workers, display.progress, code
        ).fly(),
    )
    summary = summarize_analysis(store, space) | {"likely_slips": slips_in(scenario)}
    _add_commands(summary, code.library and code.library.path)
    summary["wall_s"] = time.perf_counter() - started_at
    save_summary(store.path, summary)
    return Outcome(store, summary, stop)


def reopen_analysis(path: Path) -> Outcome[Store]:
    scenario = load_scenario(str(path / SCENARIO), to_fly=False)
    space = space_of(scenario)
    store = Store(path, len(space.parameters))
    if not store.done.any():
        raise InputError(f"{path}: holds no results yet")
    summary = summarize_analysis(store, space) | {"likely_slips": slips_in(scenario)}
    _add_commands(summary, (store.manifest.get("library") or {}).get("name"))
    return Outcome(store, summary, None)


def _add_commands(summary: Summary, library: Path | str | None) -> None:
    """Those that fly the worst cases again. A folder keeps only the name of its library."""
    how = ["--library", str(library)] if library else ["--link", "fused"]
    for case in (summary["worst"], *summary["requirements"]):
        if case.get("scenario"):
            case["command"] = shlex.join(["hil", "run", case["scenario"], *how])


def _judges_settled(asked: AnalysisOptions, scenario: Scenario) -> bool:
    """After a random start, the whole run's error tells of nothing but that start."""
    if asked.settled and not scenario.settles:
        raise InputError("--settled: the run ends before its settling time")
    initial = scenario.file.initial
    wanted = asked.settled or initial.random_attitude or initial.tumble_deg_s
    return scenario.settles and bool(wanted)


def _fly_one_step(space: Space, more_figures: list[str], code: OwnCode) -> None:
    document = {k: v for k, v in space.document.items() if k != "duration_orbits"}
    brief = replace(space, document=document | {"duration_s": 1e-3}, steps=1)
    fly_job(Job(brief, 0, space.upper[None], 0.5, False, more_figures, code))
