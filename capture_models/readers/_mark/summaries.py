"""MARK's summaries of deaths: a recovery matrix, or the numbers followed and dead."""

import re

import pandas as pd

from capture_models._shared import counted
from capture_models.errors import DataError
from capture_models.observations import LiveDeadHistories
from capture_models.observations._histories.live_dead import recovery_histories
from capture_models.readers._hints import Hints

HEADING = re.compile(r"(recovery\s+matrix|known\s+fate)\s+group\s*=\s*(\d{1,3})\s*;", re.I)


def read_summaries(
    text: str, hints: Hints, declared: pd.DataFrame | None, times: object, notes: list[str]
) -> LiveDeadHistories:
    """`text` has no comments or commands. `declared` names its groups."""
    before, *parts = HEADING.split(text)
    if before.strip(" \t\r\n;"):
        raise DataError(f"{before.split()[0][:40]!r} stands before the first group. Remove it.")
    histories, freq, group = [], [], []
    for kind, number, body in zip(parts[::3], parts[1::3], parts[2::3]):
        is_matrix, rows = kind.lower().startswith("recovery"), _rows(body, number)
        if int(number) in group:
            raise DataError(f"Group {number} is given twice. Number each group once.")
        if is_matrix:
            strings, counts = recovery_histories(rows[-1], rows[:-1])
        else:
            strings, counts = _known_fates(rows)
        histories += strings
        freq += counts
        group += [int(number)] * len(strings)
    numbers = sorted(set(group))
    kind = " ".join(parts[0].lower().split())
    notes.append(f"a MARK {kind} file with {counted(len(numbers), 'group')}")
    if not is_matrix:
        notes.append("the file does not follow animals, so each interval's count as new ones")
    names = group_names(hints.groups, declared, numbers)
    covariates = names.iloc[[numbers.index(x) for x in group]] if len(names) else None
    return LiveDeadHistories(histories, freq, covariates, **hints.schedule(times))


def _rows(body: str, group: str) -> list[list[int]]:
    rows = [line.split() for line in body.split(";") if line.strip()]
    if words := [x for row in rows for x in row if not (x.isascii() and x.isdecimal())]:
        raise DataError(f"Group {group} holds {words[0][:40]!r}. Give whole numbers.")
    if len(rows) < 2:
        raise DataError(f"Group {group} has under two rows. End each with a semicolon.")
    return [list(map(int, row)) for row in rows]


def _known_fates(rows: list[list[int]]) -> tuple[list[str], list[int]]:
    histories, freq = [], []
    for i, row in enumerate(rows):
        if len(row) != 2 or row[1] > row[0]:
            raise DataError(f"Interval {i + 1}: give the number followed, and those that died.")
        histories += [("00" * i + fate).ljust(2 * len(rows), "0") for fate in ("10", "11")]
        freq += [row[0] - row[1], row[1]]
    return histories, freq


def group_names(given: object, declared: pd.DataFrame | None, numbers: list[int]) -> pd.DataFrame:
    if given is None or isinstance(given, int):
        numbered = pd.DataFrame({"group": list(map(str, numbers))} if len(numbers) > 1 else {})
        names = numbered if declared is None else declared
    else:
        names = pd.DataFrame(given if isinstance(given, dict | pd.DataFrame) else {"group": given})
    if max(len(names), 1) != len(numbers):
        raise DataError(
            f"The file has {counted(len(numbers), 'group')}. Give groups= a name for each."
        )
    return names
