"""A campaign as a table, with a row for each run."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from hil.analysis.grid import value_text
from hil.analysis.margins.campaign import MarginLog
from hil.analysis.space import Space
from hil.analysis.store import Store
from hil.analysis.variants import VariantLog

Columns = dict[str, Any]


def case_columns(store: Store, space: Space) -> Columns:
    cases = np.flatnonzero(store.done)
    return {
        "case": cases,
        **{each.name: store.values[cases, index] for index, each in enumerate(space.parameters)},
        **{name: store.figure(name)[cases] for name in store.figure_names},
        "error": [store.failures.get(case) for case in cases.tolist()],
    }


def variant_columns(log: VariantLog, labels_of: Callable[[int], dict[str, Any]]) -> Columns:
    cases = sorted(log.results)
    labels, results = list(map(labels_of, cases)), [log.results[case] for case in cases]
    names = dict.fromkeys(name for result in results for name in result["figures"])
    return {
        **{key: [each[key] for each in labels] for key in labels[0]},
        **{name: [result["figures"].get(name) for result in results] for name in names},
        **{key: [result[key] for result in results] for key in ("passed", "error")},
    }


def margin_columns(log: MarginLog) -> Columns:
    rows = log.rows()
    figures = [{each["name"]: each["value"] for each in row["requirements"]} for row in rows]
    names = dict.fromkeys(name for each in figures for name in each)
    return {name: [each.get(name) for each in figures] for name in names} | {
        key: [row[key] for row in rows] for key in ("search", "value", "passed", "error")
    }


def arrow_table(columns: Columns) -> pa.Table:
    """A figure that was not measured is null. Values that have no type in common become text."""

    def array(values: Any) -> pa.Array:
        try:
            return pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError):
            return pa.array(list(map(value_text, values)))

    return pa.table({name: array(values) for name, values in columns.items()})
