"""MARK's encounter-history files, read and written."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared.files import write_whole
from capture_models.errors import DataError
from capture_models.observations import CaptureHistories
from capture_models.observations._encoding import encode
from capture_models.observations._histories import codes_of, complete_covariates
from capture_models.readers import _limits, _mark_commands, _strings
from capture_models.readers._hints import Hints
from capture_models.readers._table import Table

# The comment in which `write_inp` keeps what the format has no place for.
_OURS = "capture_models "


def looks_like_inp(text: str, name: str) -> bool:
    """By its content; or by its name, unless it opens with a table's header or quoted fields."""
    start = text[:20_000]
    opens_table = re.match(r'\s*[^\n/]*([,"]|;\w+;)|\s*(ch|history)\b', start, re.IGNORECASE)
    if name.lower().endswith(".inp") and not opens_table:
        return True
    record = re.search(r"(?m)(^|\*/)[ \t]*[\dA-Z.]{2,}([ \t]+[-\d.]+)+[ \t]*;[ \t]*(/\*|$)", start)
    return bool(record) or start.lstrip().lower().startswith(("/*", "proc title", "proc chmatrix"))


def read_inp(text: str, hints: Hints, notes: list[str]) -> CaptureHistories:
    for name in (x for x in ("dead", "recode", "untagged") if getattr(hints, x)):
        raise DataError(f"{name}= is for a table with named columns, and this is a MARK file.")
    text, comments = _without_comments(text)
    text, declared = _mark_commands.take(text)
    own = _our_comment(comments) or declared
    table = Table(_records(text), False, hints, notes, " ")
    strings = _strings.histories(table, "history")
    values = pd.DataFrame({name: _numbers(table, name) for name in table.cells.columns[1:]})
    names = hints.covariates if hints.covariates is not None else own.get("covariates")
    groups = _groups(hints.groups, own, names, values, strings)
    count = max(len(groups), 1)
    if names is None:
        names = [f"covariate_{i + 1}" for i in range(values.shape[1] - count)]
    repeated = len({*names, *groups}) < len(names) + groups.shape[1]
    if repeated or count + len(names) != values.shape[1]:
        raise DataError(
            f"Each record has {values.shape[1]} numbers, for {count} group(s) and {len(names)} "
            "covariate(s), which need different names. Check groups= and covariates=."
        )
    freq = values.iloc[:, :count].to_numpy()
    for row in np.flatnonzero((freq != freq.round()).any(1))[:1]:
        raise DataError(
            f"{table.place(row)}: a frequency is not a whole number. Correct it, or check groups=."
        )
    if hints.occasions is None and "labels" not in own:
        _strings.check_live_only(strings, np.abs(freq).sum(1), own.get("occasions"))
    freq = _strings.without_unseen(table, strings, freq)
    _strings.refuse_unseen(table, strings, freq)
    row, group = np.nonzero(freq)
    covariates = values.iloc[row, count:].set_axis(names, axis=1).reset_index(drop=True)
    if len(groups):
        covariates = pd.concat([groups.iloc[group].reset_index(drop=True), covariates], axis=1)
    notes.append(f"a MARK file with {count} group(s) and {len(names)} covariate(s)")
    schedule = hints.schedule(own.get("times"), own.get("labels"))
    try:
        found = strings.iloc[row], freq[row, group], covariates
        return CaptureHistories(*found, lists=bool(hints.lists), **schedule)
    except DataError as error:
        raise table.placed(error, row) from None


def _numbers(table: Table, name: str) -> pd.Series:
    """The first column of numbers is surely frequencies. `counts` also refuses text."""
    values = None if name == "column_2" else table.numbers(name)
    return table.counts(name) if values is None else values


def _without_comments(text: str) -> tuple[str, list[str]]:
    kept, comments, at = [], [], 0
    while (start := text.find("/*", at)) >= 0:
        if (end := text.find("*/", start + 2)) < 0:
            line = text.count("\n", 0, start) + 1
            raise DataError(f"line {line}: a comment opens and never closes. End it with */.")
        comments.append(text[start + 2 : end])
        if swallowed := re.search(r"(?m)^[ \t]*[01.]{2,}[ \t]+-?\d[^\n]*;[^/]*/\*", comments[-1]):
            line = text.count("\n", 0, start + swallowed.start()) + 1
            raise DataError(
                f"line {line}: this record is inside a comment that seems not to close. End it "
                "with */."
            )
        kept += [text[at:start], " " + "\n" * comments[-1].count("\n")]
        at = end + 2
    return "".join([*kept, text[at:]]), comments


def _our_comment(comments: list[str]) -> dict[str, Any]:
    """What `write_inp` recorded, if it wrote this file."""
    for comment in (x.strip() for x in comments[:3] if x.strip().startswith(_OURS + "{")):
        try:
            own = json.loads(comment.removeprefix(_OURS))
            own = {key: list(own[key]) for key in ("times", "labels")} | {
                "groups": pd.DataFrame(dict(own["groups"])),
                "covariates": list(map(str, own["covariates"])),
            }
        except (ValueError, TypeError, KeyError, RecursionError) as error:
            raise DataError(
                "The opening comment, which names the columns, is damaged. Remove it."
            ) from error
        return own
    return {}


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
    for line, length in lengths[(lengths != usual) | (lengths < 2)].head(1).items():
        raise DataError(
            f"line {line}: the record has {length} field(s), and should have {max(usual, 2)}: a "
            "history, frequencies and any covariates. Is a semicolon missing, or a comment not "
            "within /* */?"
        )
    columns = ["history", *(f"column_{i}" for i in range(2, usual + 1))]
    return pd.DataFrame(records, lines, columns, object)


def _groups(
    given: Any,
    own: dict[str, Any],
    covariates: list[str] | None,
    values: pd.DataFrame,
    strings: pd.Series,
) -> pd.DataFrame:
    """A row for each frequency column; or no rows, for one group without a name."""
    if given is None and "groups" in own:
        return own["groups"]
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


def write_inp(data: CaptureHistories, path: str | Path) -> None:
    """Write histories as a MARK file. Text covariates become groups, and numeric ones covariates.

    An opening comment holds their names and the occasions' times, which `read` restores. The format
    has no place for occasion covariates or ids.
    """
    if not isinstance(data, CaptureHistories):
        raise DataError("A MARK file holds histories. Give CaptureHistories.")
    frame = data.covariates[complete_covariates(data, list(data.covariates))]
    numeric = frame.select_dtypes("number")
    factors = frame.drop(columns=list(numeric)).astype(str)
    groups, group = factors.iloc[:0], np.zeros(len(frame), int)
    if factors.shape[1]:
        groups = factors.drop_duplicates().sort_values(list(factors))
        group = factors.groupby(list(factors)).ngroup().to_numpy()
    if len(groups) > 200:
        raise DataError(
            f"The text covariates ({', '.join(factors)}) make {len(groups)} groups. Leave some out."
        )
    freq = np.eye(max(len(groups), 1), dtype=np.int64)[group] * data.freq[:, None]
    about = {
        "groups": groups.to_dict("list"),
        "covariates": list(numeric),
        "times": data.times.tolist(),
        "labels": data.labels,
    }
    # A label must not be able to end the comment or the record.
    comment = json.dumps(about).replace("*", r"\u002a").replace(";", r"\u003b")
    rows = zip(encode(codes_of(data)), freq.tolist(), numeric.astype(object).to_numpy().tolist())
    records = [f"{history} {' '.join(map(str, counts + rest))};" for history, counts, rest in rows]
    write_whole(path, "\r\n".join([f"/* {_OURS}{comment} */", *records, ""]).encode())
