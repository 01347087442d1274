"""`hil export`."""

import csv
import itertools
from argparse import Namespace

from hil.errors import InputError
from hil.output import emit
from hil.record.folder import FILES, open_run_folder
from hil.record.telemetry import mode_name


def export(arguments: Namespace) -> int:
    folder, target = open_run_folder(arguments.run), arguments.csv
    if target.resolve() in [(folder.path / name).resolve() for name in FILES]:
        raise InputError(f"--csv {target}: is part of the run itself")
    batches = folder.batches()
    if (first := next(batches, None)) is None:
        raise InputError(f"{arguments.run}: holds no telemetry")
    target.parent.mkdir(parents=True, exist_ok=True)
    rows = 0
    with target.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(first)
        for batch in itertools.chain([first], batches):
            table = {name: values.tolist() for name, values in batch.items()}
            table["mode"] = map(mode_name, table["mode"])
            writer.writerows(zip(*table.values(), strict=True))
            rows += len(batch["t_s"])
    emit(arguments, {"csv": str(target), "rows": rows}, [f"{target}: {rows} rows"])
    return 0
