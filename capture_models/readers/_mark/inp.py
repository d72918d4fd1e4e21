"""MARK's encounter-history files."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import counted
from capture_models.errors import DataError
from capture_models.observations._checks import EXPECTED_VALUES
from capture_models.observations._histories.animals import Histories
from capture_models.observations._located import Line, error_at
from capture_models.readers import _forms, _limits
from capture_models.readers._hints import Hints
from capture_models.readers._mark import commands as _commands
from capture_models.readers._mark import nests as _nests
from capture_models.readers._mark import summaries as _summaries
from capture_models.readers._tables import strings as _strings
from capture_models.readers._tables.table import TextTable

# The comment in which `write_inp` keeps what the format has no place for.
OURS = "capture_models "
_WITH_DEATHS = ("live_dead", "states_and_deaths")


def looks_like_inp(text: str, name: str) -> bool:
    """By its content; or by its name, unless it opens with a table's header or quoted fields."""
    start = text[:20_000]
    opens_table = re.match(r'\s*[^\n/]*([,"]|;\w+;)|\s*(ch|history)\b', start, re.IGNORECASE)
    if (name.lower().endswith(".inp") and not opens_table) or _summaries.HEADING.search(start):
        return True
    if _nests.HEADING.search(start):
        return True
    record = re.search(r"(?m)(^|\*/)[ \t]*[\dA-Z.]{2,}([ \t]+[-\d.]+)+[ \t]*;[ \t]*(/\*|$)", start)
    return bool(record) or start.lstrip().lower().startswith(("/*", "proc title", "proc chmatrix"))


def read_inp(text: str, hints: Hints, notes: list[str]) -> Histories:
    for name in ("dead", "recode", "untagged", "state", "session"):
        if getattr(hints, name):
            raise DataError(f"{name}= is for a table with named columns, and this is a MARK file.")
    text, comments = _without_comments(text)
    text, commands = _commands.take(text)
    declared = _our_comment(comments) or commands
    if _nests.HEADING.search(text) or declared.get("form") == "nest":
        return _nests.read_nests(text, hints, declared, notes)
    if _summaries.HEADING.search(text):
        return _summaries.read_summaries(
            text, hints, declared.get("groups"), declared.get("times"), notes
        )
    table = TextTable(_records(text), False, hints, notes, " ")
    _settle_form(table, declared)
    strings = _strings.histories(table, "history")
    values = pd.DataFrame({name: _numbers(table, name) for name in table.cells.columns[1:]})
    names = hints.covariates if hints.covariates is not None else declared.get("covariates")
    groups = _groups(hints.groups, declared, names, values, strings)
    count = max(len(groups), 1)
    if names is None:
        names = [f"covariate_{i + 1}" for i in range(values.shape[1] - count)]
    repeated = len({*names, *groups}) < len(names) + groups.shape[1]
    contents = f"{counted(count, 'group')} and {counted(len(names), 'covariate')}"
    if repeated or count + len(names) != values.shape[1]:
        raise DataError(
            f"Each record has {counted(values.shape[1], 'number')}, for {contents}, which need "
            "different names. Check groups= and covariates=."
        )
    freq = values.iloc[:, :count].to_numpy()
    if (fractional := np.flatnonzero((freq != freq.round()).any(1))).size:
        row = fractional[0]
        raise error_at(
            table.place(row),
            f"a frequency is not a whole number. Correct it, or check groups=. {EXPECTED_VALUES}.",
        )
    if hints.occasions is None and "labels" not in declared:
        _forms.check_live_only(table, strings, np.abs(freq).sum(1), declared.get("occasions"))
    if hints.keeps_states:
        _forms.check_states(table, strings, np.abs(freq).sum(1))
    freq = _strings.without_unseen(table, strings, freq)
    _strings.refuse_unseen(table, strings, freq)
    row, group = np.nonzero(freq)
    covariates = values.iloc[row, count:].set_axis(names, axis=1).reset_index(drop=True)
    if len(groups):
        covariates = pd.concat([groups.iloc[group].reset_index(drop=True), covariates], axis=1)
    notes.append(f"a MARK file with {contents}")
    schedule = hints.schedule(declared.get("times"), declared.get("labels"))
    try:
        found = strings.iloc[row], freq[row, group], covariates
        if "session_times" in declared and hints.times is None:
            schedule["session_times"] = declared["session_times"]
        return _forms.histories(hints, *found, lists=bool(hints.lists), **schedule)
    except DataError as error:
        said = ""
        if hints.form and "etype" in declared:
            said = f" The file says etype={declared['etype']}."
        raise table.placed(error, row, said) from None


def _settle_form(table: TextTable, declared: dict[str, Any]) -> None:
    """Take what the file says of itself as hints, where the user gave none."""
    hints, form = table.hints, declared.get("form")
    if form in _WITH_DEATHS:
        hints.form = "live_dead"
    has_states = table.cells["history"].str.contains("[2-9A-Za-z]").any()
    if hints.states is None and "states" in declared:
        hints.states, hints.unknown = declared["states"], hints.unknown or declared["unknown"]
    elif hints.states in (None, "keep") and declared.get("strata") and form != "live":
        hints.states = [x for x in declared["strata"] if x != hints.unknown]
    elif hints.states is None and form in ("states", "states_and_deaths") and has_states:
        hints.states = "keep"
    # In a robust design, MARK gives the occasions of a session intervals of 0.
    times, sizes = np.unique(declared.get("times", ()), return_counts=True)
    is_robust = (sizes > 1).any() and (np.diff(declared["times"]) >= 0).all()
    if is_robust and (hints.times is None or len(hints.times) == len(times)):
        declared["times"] = times
        hints.sessions = sizes if hints.sessions is None else hints.sessions
    if hints.sessions is None and "sessions" in declared:
        hints.sessions = declared["sessions"]
    if hints.sessions is None and (is_robust or form == "sessions"):
        _forms.doubt_the_form(
            table,
            "the file calls itself a robust design. Say how many occasions each "
            "session has, as in sessions=[2, 2, 4]",
        )


def _numbers(table: TextTable, name: str) -> pd.Series:
    """The first column of numbers is surely frequencies. `counts` also refuses text."""
    values = None if name == "column_2" else table.numbers(name)
    return table.counts(name) if values is None else values


def _without_comments(text: str) -> tuple[str, list[str]]:
    kept, comments, at = [], [], 0
    while (start := text.find("/*", at)) >= 0:
        if (end := text.find("*/", start + 2)) < 0:
            line = text.count("\n", 0, start) + 1
            raise error_at(
                Line(f"line {line}"), "a comment opens and never closes. End it with */."
            )
        comments.append(text[start + 2 : end])
        if swallowed := re.search(r"(?m)^[ \t]*[01.]{2,}[ \t]+-?\d[^\n]*;[^/]*/\*", comments[-1]):
            line = text.count("\n", 0, start + swallowed.start()) + 1
            raise error_at(
                Line(f"line {line}"),
                "this record is inside a comment that seems not to close. End it with */.",
            )
        kept += [text[at:start], " " + "\n" * comments[-1].count("\n")]
        at = end + 2
    return "".join([*kept, text[at:]]), comments


def _our_comment(comments: list[str]) -> dict[str, Any]:
    """What `write_inp` recorded, if it wrote this file."""
    ours = [x.strip() for x in comments[:3] if x.strip().startswith(OURS + "{")]
    if not ours:
        return {}
    try:
        saved = json.loads(ours[0].removeprefix(OURS))
        declared = {key: list(saved[key]) for key in ("times", "labels")} | {
            "groups": pd.DataFrame(dict(saved["groups"])),
            "covariates": list(map(str, saved["covariates"])),
            "form": saved.get("form"),
        }
        if "states" in saved:
            declared |= {"states": list(map(str, saved["states"])), "unknown": saved["unknown"]}
        if "sessions" in saved:
            declared["sessions"] = dict(saved["sessions"])
            declared["session_times"] = saved["session_times"]
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise DataError(
            "The opening comment, which names the columns, is damaged. Remove it."
        ) from error
    return declared


def _records(text: str) -> pd.DataFrame:
    """The fields of each record, indexed by the line on which it starts."""
    records, lines, line, end = [], [], 1, ";" if ";" in text else "\n"
    for chunk in text.split(end):
        if fields := chunk.split():
            records.append(fields)
            lines.append(line + chunk.count("\n", 0, chunk.index(fields[0])))
        line += chunk.count("\n") + (end == "\n")
    if not records:
        raise DataError("It holds no records.")
    lengths = pd.Series(map(len, records), lines)
    usual = lengths.mode().min()
    _limits.check("columns", usual, _limits.COLUMNS)
    if len(odd := lengths[(lengths != usual) | (lengths < 2)]):
        line, length = odd.index[0], odd.iloc[0]
        raise error_at(
            Line(f"line {line}"),
            f"the record has {counted(length, 'field')}, and should have "
            f"{max(usual, 2)}: a history, frequencies and any covariates. Is a semicolon missing, "
            "or a comment not within /* */?",
        )
    columns = ["history", *(f"column_{i}" for i in range(2, usual + 1))]
    return pd.DataFrame(records, lines, columns, object)


def _groups(
    given: Any,
    declared: dict[str, Any],
    covariates: list[str] | None,
    values: pd.DataFrame,
    strings: pd.Series,
) -> pd.DataFrame:
    """A row for each frequency column; or no rows, for one group without a name."""
    if given is None and "groups" in declared:
        return declared["groups"]
    if given is None:
        given = (
            _count_groups(values, strings)
            if covariates is None
            else values.shape[1] - len(covariates)
        )
    if isinstance(given, int) and 0 < given <= values.shape[1]:
        return pd.DataFrame({"group": [str(i + 1) for i in range(given)]} if given > 1 else {})
    try:
        is_table = isinstance(given, dict | pd.DataFrame)
        return pd.DataFrame(given if is_table else {"group": list(given)})
    except (TypeError, ValueError) as error:
        raise DataError(
            f"groups must be a number from 1 to {values.shape[1]}, names, or a table such as "
            f'{{"sex": ["M", "F"]}}.'
        ) from error


def _count_groups(values: pd.DataFrame, strings: pd.Series) -> int:
    """The format does not say where frequencies end and covariates begin."""
    whole = max(int((values % 1 == 0).all().cumprod().sum()), 1)
    sizes = values.iloc[:, :whole].abs().cumsum(axis=1).to_numpy()
    sizes = sizes[sizes[:, -1] > 0]
    # Every record that holds any animal has one within the frequency columns.
    least = int((sizes > 0).all(0).argmax()) + 1
    if least == whole:
        return whole
    one_each = (sizes[:, least - 1] == 1).all()
    if one_each and not strings.is_unique:
        return least
    if not one_each and strings.is_unique and whole == values.shape[1]:
        return whole
    raise DataError(
        f"The {whole} whole numbers after each history may be frequencies by group, or covariates. "
        f"Pass groups={least} or groups={whole}."
    )
