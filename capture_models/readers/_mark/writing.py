"""Writing histories as a MARK file."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from capture_models._shared.files import check_replaceable, opening_of, write_whole
from capture_models.errors import DataError, ModelError
from capture_models.observations import CaptureHistories, LiveDeadHistories, StateHistories
from capture_models.observations import _has as has
from capture_models.observations._histories.animals import Histories, complete_covariates, written
from capture_models.observations._histories.captures import sessions_of
from capture_models.observations._needs import clock_of
from capture_models.readers._mark.inp import OURS
from capture_models.readers._mark.nests import nest_records


def write_inp(
    data: CaptureHistories | StateHistories | LiveDeadHistories, path: str | Path
) -> None:
    """Write histories as a MARK file. Text covariates become groups, and numeric ones covariates.

    An opening comment holds their names, the occasions' times, and any states or sessions, which
    `read` restores. The format has no place for occasion covariates or ids. It replaces only a
    file that it wrote, and never that from which the data were read.
    """
    if not has.histories(data):
        raise DataError("A MARK file holds histories. Give CaptureHistories.")
    if has.places(data):
        raise DataError(
            "A MARK file has no place for traps. To leave them out, write data.to_histories(); to "
            "keep them, save the tables data.captures and data.traps."
        )
    check_replaceable(path, "a file from write_inp", _is_ours)
    if data.source == Path(path).name and Path(path).expanduser().exists():
        raise ModelError(f"These data were read from {data.source}. Write them under another name.")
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
        **_form(data),
    }
    # A label must not be able to end the comment or the record.
    comment = json.dumps(about).replace("*", r"\u002a").replace(";", r"\u003b")
    numbers = numeric.astype(object).to_numpy().tolist()
    if has.death_spans(data):
        records = nest_records(data, group, numbers)
    else:
        rows = zip(written(data), freq.tolist(), numbers)
        records = [f"{ch} {' '.join(map(str, counts + rest))};" for ch, counts, rest in rows]
    write_whole(path, "\r\n".join([f"/* {OURS}{comment} */", *records, ""]).encode())


def _is_ours(path: Path) -> bool:
    return opening_of(path).startswith(f"/* {OURS}".encode())


def _form(data: Histories) -> dict[str, Any]:
    """What tells these histories from ordinary ones."""
    form: dict[str, Any] = {}
    if has.deaths(data):
        form |= {"form": "live_dead", "times": clock_of(data)[1].tolist()}
    if has.states(data):
        for name in (*data.states, data.unknown or "U"):
            if len(name) > 1 or not name.isalnum():
                raise DataError(f"In a MARK file a state is one letter or digit. Rename {name!r}.")
        form |= {"states": data.states, "unknown": data.unknown}
    if has.sessions(data):
        form |= sessions_of(data).arguments
    return form
