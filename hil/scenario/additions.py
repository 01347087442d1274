"""A telecommand or a fault that is given by hand, as one more entry of its scenario."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from hil.errors import InputError
from hil.scenario.complaints import complaint
from hil.scenario.resolved import Scenario
from hil.scenario.schema import ScenarioFile


def with_entry(scenario: Scenario, table: str, keys: Mapping[str, Any], tick: int) -> Scenario:
    """With a last entry in "commands" or "faults", at this tick. It is checked as in a file."""
    file, what = scenario.file, table.removesuffix("s")
    if "at_s" in keys:
        raise InputError(f"{what}: takes no at_s, as it acts from the next tick")
    time_s = tick * file.step_s
    entry = {"at_s": min(time_s, round(time_s, 9)), **keys}  # 0.3, not 0.30000000000000004
    tables = {key: getattr(file, key) for key in file.model_fields_set}
    try:
        longer = ScenarioFile.model_validate(tables | {table: [*getattr(file, table), entry]})
    except ValidationError as error:
        cause = re.sub(rf"\b{table}(\[\d+\]: |(\[\d+\])?\.)", "", complaint(error, ScenarioFile))
        raise InputError(f"{what}: {cause}") from error
    written = scenario.written | {table: [*scenario.written.get(table, ()), entry]}
    return dataclasses.replace(scenario, file=longer, written=written)
