"""The arguments of the commands that fly many runs."""

import argparse
from pathlib import Path

from hil.commands.arguments.common import NewCommand, add_out, add_scenario
from hil.commands.arguments.flying import LINKS, add_flight_side, add_pacing

_METHODS = ("swarm", "evolution", "annealing", "bayesian", "all")


def add_campaign_commands(command: NewCommand) -> None:
    analyze = command(
        "analyze",
        "analyze:analyze",
        "fly a scenario many times, under dispersions, or for its margins",
    )
    analyze.add_argument(
        "kind",
        choices=("corners", "montecarlo", "worst", "margins"),
        help="margins varies the actuators' gain and delay, and can also fly over a link",
    )
    _add_campaign_options(analyze, any_side=True)
    analyze.add_argument(
        "--runs",
        type=int,
        metavar="N",
        help="of montecarlo, or of the swarm of worst; more than --out holds extends it",
    )
    analyze.add_argument(
        "--settled", action="store_true", help="rank and count errors from the settling time on"
    )
    for name, default, meaning in (
        ("accuracy", 0.05, "of the distribution, which sets the number of runs"),
        ("confidence", 0.95, "in that accuracy, and in the bounds"),
        ("probability", 0.95, "at which the error is read"),
    ):
        analyze.add_argument(
            f"--{name}",
            type=float,
            default=default,
            metavar="P",
            help=f"{meaning}; default {default}",
        )

    explain = command("explain", "explain:explain", "find which single change helps a run most")
    _add_campaign_options(explain)
    explain.add_argument(
        "--figure",
        metavar="NAME",
        help="the key of [requirements] to rank by; default: the one missed by most",
    )

    sweep = command("sweep", "sweep:sweep", "fly a grid of values, to see where a scenario passes")
    _add_campaign_options(sweep)
    sweep.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="KEY=[V1,V2,...]",
        help="a dotted key and its TOML values; repeatable, up to 10,000 cells",
    )

    tune = command("tune", "tune:tune", "find the gains with the least transient cost")
    add_scenario(tune)
    add_out(tune)
    tune.add_argument("--method", choices=_METHODS, default="swarm", help="default: swarm")
    tune.add_argument(
        "--evaluations", type=int, metavar="N", help="of each method; default: 100 a gain"
    )
    tune.add_argument(
        "--runs", type=int, metavar="N", help="take the mean cost of so many dispersed runs"
    )
    tune.add_argument("--workers", type=int, metavar="N", help="default: one per core")
    _add_library(tune)

    study = command("study", "study:study", "reproduce a paper's figures")
    study.add_argument("name", nargs="?", metavar="NAME", help="leave it out for a list")
    study.add_argument(
        "--full", action="store_true", help="at the paper's size, which takes minutes"
    )
    add_out(study)


def _add_campaign_options(parser: argparse.ArgumentParser, any_side: bool = False) -> None:
    add_scenario(parser)
    add_out(parser)
    parser.add_argument("--workers", type=int, metavar="N", help="default: one per core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    if any_side:
        parser.add_argument("--link", choices=LINKS, help="default: fused, or serial with --port")
        add_flight_side(parser)
        add_pacing(parser)
    else:
        _add_library(parser)


def _add_library(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--library", type=Path, metavar="FILE", help="fly this C library as the flight software"
    )
