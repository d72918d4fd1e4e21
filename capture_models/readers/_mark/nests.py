"""MARK's files of nests: a block for each group, and a record for each nest."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, counted
from capture_models.errors import DataError
from capture_models.observations import LiveDeadHistories
from capture_models.observations._histories.animals import animal_name, first_capture, last_capture
from capture_models.observations._located import Line, error_at
from capture_models.readers import _limits
from capture_models.readers._designs.checks import RMARK, as_in_rmark
from capture_models.readers._hints import Hints
from capture_models.readers._mark.summaries import group_names
from capture_models.readers._tables.table import TextTable

HEADING = re.compile(r"nest\s+survival\s+group\s*=\s*(\d{1,3})\s*;", re.I)
_FIELDS = [*RMARK, "Freq"]


def read_nests(
    text: str, hints: Hints, declared: dict[str, Any], notes: list[str]
) -> LiveDeadHistories:
    """`text` has no comments or commands, and `declared` is what those said."""
    said = f" The file says etype={declared['etype']}." if "etype" in declared else ""
    records, group = _records(text, said)
    names = hints.covariates if hints.covariates is not None else declared.get("covariates")
    count = records.shape[1] - len(_FIELDS)
    if names is None:
        names = [f"covariate_{i + 1}" for i in range(count)]
    numbers = sorted(set(group))
    groups = group_names(hints.groups, declared.get("groups"), numbers)
    columns = [*_FIELDS, *names]
    if len(names) != count or len({*columns, *groups}) < len(columns) + groups.shape[1]:
        raise DataError(
            f"Each record has {counted(count, 'covariate')} after its frequency, which need a name "
            "each, unlike any other. Check covariates=."
        )
    cells = records.set_axis(columns, axis=1)
    of_rows = groups.iloc[np.searchsorted(numbers, group)] if len(groups) else groups
    original = of_rows.set_axis(cells.index) if len(groups) else None
    cells = cells.assign(**{name: of_rows[name].astype(str).to_numpy(object) for name in groups})
    contents = f"{counted(len(numbers), 'group')} and {counted(count, 'covariate')}"
    notes.append(f"a MARK file of nests with {contents}")
    given = replace(hints, covariates=None, id=False, freq="Freq", decimal=hints.decimal or ".")
    table = TextTable(cells, True, given, notes, " ", original=original)
    for name in ["Fate", *names]:
        table.counts(name)  # which refuses text
    return as_in_rmark(table)


def _records(text: str, said: str) -> tuple[pd.DataFrame, list[int]]:
    """The fields of each record, indexed by the line on which it starts; and each one's group."""
    records, lines, groups, group, line = [], [], [], 1, 1
    for chunk in text.split(";"):
        if heading := HEADING.fullmatch(f"{chunk.strip()};"):
            group = int(heading[1])
        elif fields := chunk.split():
            records.append(fields)
            lines.append(line + chunk.count("\n", 0, chunk.index(fields[0])))
            groups.append(group)
        line += chunk.count("\n")
    if not records:
        raise DataError("It holds no records.")
    lengths = pd.Series(map(len, records), lines)
    usual = max(lengths.mode().min(), len(_FIELDS))
    _limits.check("columns", usual, _limits.COLUMNS)
    if len(odd := lengths[lengths != usual]):
        raise error_at(
            Line(f"line {odd.index[0]}"),
            f"the record has {counted(odd.iloc[0], 'field')}, and should have {usual}: the days "
            "found, last active and last checked, the fate, the frequency and any covariates. Is "
            f"a semicolon missing, or a comment not within /* */?{said}",
        )
    return pd.DataFrame(records, lines, dtype=object), groups


def nest_records(data: LiveDeadHistories, group: Array, numbers: list[list[Any]]) -> list[str]:
    """The lines of such a file. `group` and the covariates' `numbers` go by row."""
    first, last, spans = first_capture(data), last_capture(data), data.death_spans
    assert spans is not None
    if (data.intervals != 1).any():
        raise DataError("A MARK file of nests counts in steps of 1, and these times do not.")
    is_plain = (data.alive.sum(1) == last - first + 1) & (data.alive >= data.dead).all(1)
    if (broken := np.flatnonzero(~is_plain | (data.freq < 0))).size:
        raise DataError(
            f"A MARK file of nests has no place for the gap in {animal_name(data, broken[0])}. "
            "Read each spell as an animal of its own, with id=False."
        )
    # MARK's days start at 1 or later.
    day_1 = int(data.times[0]) if data.times[0] >= 1 and data.times[0] % 1 == 0 else 1
    alive = day_1 + last + (spans == 0)
    fields = np.column_stack([day_1 + first, alive, alive + spans, spans > 0, data.freq]).tolist()
    lines = []
    for number in np.unique(group):
        lines.append(f"Nest survival group={number + 1};")
        rows = np.flatnonzero(group == number)
        lines += [f"{' '.join(map(str, fields[row] + numbers[row]))};" for row in rows]
    return lines
