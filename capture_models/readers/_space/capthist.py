"""The capthist objects of secr and openCR, as the tables that their text files would give."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, unknown
from capture_models.errors import DataError
from capture_models.observations._histories.selection import as_list
from capture_models.readers._files.layout import from_frame
from capture_models.readers._files.r_data import Capthist
from capture_models.readers._hints import Hints
from capture_models.readers._tables.table import TextTable

_AT_POINTS = ("single", "multi", "proximity", "count")


def as_table(found: Capthist, hints: Hints, notes: list[str]) -> TextTable:
    """What the object says of itself becomes hints, where the user gave none."""
    sessions = _sessions(found, hints, notes)
    first = next(iter(sessions.values()))
    traps = first.attributes.get("traps")
    if not isinstance(traps, pd.DataFrame):
        frame = _histories(sessions, found.attributes.get("intervals"), hints)
    elif len(sessions) > 1:
        raise DataError(
            f"It holds {len(sessions)} sessions. Read one at a time, as with where="
            f"{ {'session': next(iter(sessions))} }; cm.build_model with prefix= can join them."
        )
    else:
        frame = _captures(first, traps, hints)
    notes.append("a capthist object")
    return from_frame(frame, hints, notes)


def _sessions(found: Capthist, hints: Hints, notes: list[str]) -> dict[str, Capthist]:
    """All of them, or those that `where` asks for."""
    content = found.content
    if isinstance(content, list):
        content = {str(i): session for i, session in enumerate(content, 1)}
    if not isinstance(content, Mapping):
        content = {str(found.attributes.get("session", ["1"])[0]): found}
    sessions = {str(name): session for name, session in content.items()}
    are_arrays = [
        isinstance(x, Capthist) and np.ndim(x.content) in (2, 3) for x in sessions.values()
    ]
    if not (sessions and all(are_arrays)):
        raise DataError("This capthist holds no array of captures. Save it with write.capthist.")
    if "session" not in (hints.where or {}):
        return sessions
    hints.where = dict(hints.where)
    wanted = [str(name) for name in as_list(hints.where.pop("session"))]
    if stray := [name for name in wanted or [""] if name not in sessions]:
        raise DataError(unknown("session", stray[0], sessions))
    notes.append(f"of {len(sessions)} sessions, only {', '.join(wanted)} kept")
    return {name: session for name, session in sessions.items() if name in wanted}


def _counts(session: Capthist) -> Array:
    """By animal, occasion and trap; negative for a death."""
    counts = np.ma.filled(
        np.ma.asarray(getattr(session.content, "values", session.content)).astype(float), np.nan
    )
    if np.isnan(counts).any():
        raise DataError(
            "This capthist has missing values. Replace them in R, with 0 for not caught."
        )
    return np.atleast_3d(counts)


def _animals(session: Capthist) -> pd.DataFrame:
    """Their names, and their covariates."""
    size = len(session.content)
    names = session.attributes.get("dimnames") or [None]
    names = next(iter(names.values() if isinstance(names, Mapping) else names))
    ids = [str(x) for x in (range(1, size + 1) if names is None else names)]
    covariates = session.attributes.get("covariates")
    if not isinstance(covariates, pd.DataFrame) or len(covariates) != size:
        return pd.DataFrame({"id": ids})
    taken = ("id", "ch", "occasion", "trap", "count", "session")
    covariates = covariates.rename(columns=lambda x: f"{x}_" if x in taken else str(x))
    return pd.concat([pd.DataFrame({"id": ids}), covariates.reset_index(drop=True)], axis=1)


def _captures(session: Capthist, traps: pd.DataFrame, hints: Hints) -> pd.DataFrame:
    detector, counts = traps.attrs.get("detector"), _counts(session)
    if detector not in _AT_POINTS:
        raise DataError(
            f"Its detectors are of the type {detector!r}, which no model here fits. They must be "
            "traps, cameras or snags at points, and of one type throughout."
        )
    if traps.attrs.get("has_sightings"):
        raise DataError(
            "Some of its occasions are of sightings, with no marking, which no model here fits. "
            "Keep the others with subset(), in R."
        )
    if np.any(session.attributes.get("intervals", 0)) and hints.session is not False:
        raise DataError(
            "Its intervals set several sessions apart. Save one with split() or unjoin(), in R; or "
            "pass session=False if the same animals were there all along."
        )
    if np.ndim(session.content) == 2:  # before secr 3, each cell held the number of the trap
        counts = np.sign(counts) * (np.abs(counts) == np.arange(1, len(traps) + 1))
    if counts.shape[2] != len(traps):
        raise DataError("Its captures and its traps do not match. Check it with verify(), in R.")
    if hints.traps is None:
        hints.traps = traps
    hints.id, hints.occasion, hints.trap = "id", "occasion", "trap"
    hints.occasions, hints.session, hints.caught = counts.shape[1], False, False
    animal, occasion, trap = np.nonzero(counts)
    cells = counts[animal, occasion, trap].astype(np.int64)
    hints.dead = {"occasion": "<0"} if (cells < 0).any() and hints.dead is None else hints.dead
    columns = {
        "occasion": np.sign(cells) * (occasion + 1),
        "trap": traps["trap"].to_numpy()[trap],
        "count": np.abs(cells),
    }
    return _animals(session).iloc[animal].reset_index(drop=True).assign(**columns)


def _histories(sessions: dict[str, Capthist], intervals: Any, hints: Hints) -> pd.DataFrame:
    """Without traps. Several sessions are those of a robust design, and so are intervals of 0."""
    animals = [_animals(session) for session in sessions.values()]
    by_session = [_counts(session).sum(2) for session in sessions.values()]
    if len(sessions) == 1:
        frame, cells = animals[0], by_session[0]
        intervals = next(iter(sessions.values())).attributes.get("intervals")
    else:
        frame = pd.concat(animals).groupby("id", sort=False).first().reset_index()
        tables = [pd.DataFrame(x, who["id"]) for x, who in zip(by_session, animals)]
        cells = np.hstack(
            [x.groupby(level=0).sum().reindex(frame["id"], fill_value=0) for x in tables]
        )
        hints.sessions = hints.sessions or [x.shape[1] for x in by_session]
    if intervals is not None and hints.times is None:
        times, sizes = np.unique(np.cumsum([1, *intervals]), return_counts=True)
        hints.sessions = sizes if (sizes > 1).any() and hints.sessions is None else hints.sessions
        # A part of the sessions has no use for the intervals between all of them.
        if len(sessions) > 1 and len(times) != len(sessions):
            raise DataError("Give the times of the sessions that are kept, in times=.")
        hints.times = times
    hints.history, hints.occasions = "ch", cells.shape[1]
    frame = frame.assign(ch=["".join(row) for row in np.where(cells != 0, "1", "0")])
    if (cells < 0).any() and hints.dead is None:
        frame, hints.dead = frame.assign(**{"not released": (cells < 0).any(1)}), "not released"
    return frame
