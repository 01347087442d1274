import argparse
import itertools
import os
import platform

from benchmarks import (
    accuracy,
    analysis,
    baselines,
    boards,
    day,
    fleet,
    flight_step,
    full_board,
    fused,
    keep_out,
    link,
    planning,
    slews,
    starting,
    swarm,
    trajectories,
    wiring,
)

PARTS = {
    "start": starting.measure,
    "plan": planning.measure,
    "fused": fused.measure_beside_basilisk,
    "case": fused.measure_realistic_case,
    "long": lambda: itertools.chain(fused.measure_long_run(), day.measure_memory()),
    "day": day.measure,
    "link": link.measure,
    "swarm": swarm.measure,
    "search": trajectories.measure_search,
    "slews": slews.measure,
    "pacing": boards.measure_pacing,
    "firmware": boards.measure_firmware,
    "m7": full_board.measure,
    "step": flight_step.measure,
    "analysis": analysis.measure,
}
ON_REQUEST = {
    "stock": starting.measure_stock_pipeline,
    "magnetic": accuracy.measure_magnetic,
    "sensors": accuracy.measure_sensors,
    "fleet": fleet.measure,
    "wiring": wiring.measure,
    "keep-out": keep_out.measure,
    "first-start": starting.measure_first_start,
    "baselines": baselines.measure,
    "m7-orbits": full_board.measure_whole_run,
    "library-fleet": full_board.measure_fleets,
    "realistic": accuracy.measure_realistic,
    "published-craft": trajectories.measure_published_craft,
}

parser = argparse.ArgumentParser(prog="scripts/benchmark")
parser.add_argument(
    "parts",
    nargs="*",
    metavar="PART",
    help=f"by default {', '.join(PARTS)}; or {', '.join(ON_REQUEST)}",
)
chosen = parser.parse_args().parts or list(PARTS)
if unknown := set(chosen) - {*PARTS, *ON_REQUEST}:
    parser.error(f"no such part: {', '.join(unknown)}")
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for part in chosen:
    for what, measured, target in (PARTS | ON_REQUEST)[part]():
        print(f"{what:<58}{measured:>22}   {target}", flush=True)
