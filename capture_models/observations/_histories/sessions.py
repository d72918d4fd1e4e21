"""The primary sessions of a robust design, each a run of occasions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, unknown
from capture_models.errors import DataError
from capture_models.observations._checks import numbers, table, whole
from capture_models.observations._matching import OCCASION_COLUMNS, by_index, naming_column
from capture_models.observations._schedule import named_by


@dataclass(frozen=True)
class Sessions:
    sizes: tuple[int, ...]
    labels: tuple[Any, ...]
    times: tuple[float, ...]

    @classmethod
    def of_study(
        cls, occasions: int, given: Any, times: Any, session_times: Any
    ) -> tuple["Sessions", Any]:
        """The sessions, and the occasions' own times if those were given."""
        labels = None
        if isinstance(given, Mapping):
            labels = [x.item() if isinstance(x, np.generic) else x for x in given]
            given = list(given.values())
        sizes = whole(numbers(given, "sessions"), "sessions", lambda i: f"Session {i + 1}")
        if sizes.sum() != occasions or not sizes.all():
            raise DataError(
                f"sessions={sizes.tolist()} makes {sizes.sum()} occasions, and the histories have "
                f"{occasions}. Give the number of occasions in each session, 1 or more."
            )
        are_numbers = labels is not None and all(isinstance(x, int | float) for x in labels)
        if times is not None and session_times is None:
            times = numbers(times, "times")
            if len(times) == len(sizes):
                times, session_times = None, times
            elif len(times) == occasions and not are_numbers:
                session_times = np.add.reduceat(times, np.cumsum(sizes) - sizes) / sizes
                labels = labels or list(range(1, len(sizes) + 1))
        if session_times is None:
            session_times = labels if are_numbers else np.arange(1, len(sizes) + 1)
        moments = numbers(session_times, "session_times")
        if len(moments) != len(sizes) or not np.isfinite(moments).all() or _falls(moments):
            raise DataError(
                f"The {len(sizes)} sessions need as many times, each later than the last: "
                f"{moments.tolist()}."
            )
        names = named_by(moments) if labels is None else labels
        if not all(isinstance(x, int | float) for x in names):
            names = [str(x) for x in names]
        return cls(tuple(sizes.tolist()), tuple(names), tuple(moments.tolist())), times

    @property
    def of(self) -> Array:
        """Each occasion's session."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def starts(self) -> Array:
        """Each session's first occasion."""
        return np.cumsum(self.sizes) - self.sizes

    @property
    def arguments(self) -> dict[str, Any]:
        """For a constructor, and as lists, because JSON's keys cannot be numbers."""
        pairs = [list(pair) for pair in zip(self.labels, self.sizes)]
        return {"sessions": pairs, "session_times": self.times}

    def position(self, label: Any) -> int:
        """That of the session with this label."""
        names = [str(x) for x in self.labels]
        if str(label) not in names:
            raise DataError(unknown("session", label, names))
        return names.index(str(label))

    def by_occasion(self, covariates: Any) -> Any:
        """Occasion covariates, from those that may have a row for each session."""
        if covariates is None or len(self.sizes) == sum(self.sizes):
            return covariates
        values = covariates.values() if isinstance(covariates, Mapping) else ()
        if any(isinstance(x, Mapping | pd.DataFrame) for x in values):
            return covariates
        if len(table(covariates, "occasion_covariates")) != len(self.sizes):
            return covariates
        namings = self.labels, self.times
        frame = table(by_index(covariates, "occasion_covariates", *namings), "occasion_covariates")
        if found := naming_column(frame, ("session", *OCCASION_COLUMNS), *namings):
            frame = frame.iloc[np.argsort(found[1])].drop(columns="session", errors="ignore")
        return frame.iloc[self.of].reset_index(drop=True)

    def pooled(self, position: Array) -> dict[str, Any]:
        """Constructor arguments, once each occasion has moved to this position."""
        first = np.unique(position, return_index=True)[1]
        if (self.of[first][position] != self.of).any():
            raise DataError("Pool occasions within a session; or use data.pool_sessions().")
        sizes = np.bincount(self.of[first])
        return {"sessions": dict(zip(self.labels, sizes)), "session_times": self.times}

    def table(self, animals: Array) -> dict[str, Any]:
        rows: dict[str, Any] = {"session": self.labels, "occasions": self.sizes, "animals": animals}
        if ((gaps := np.diff(self.times)) != 1).any():
            rows["interval"] = [*(f"{gap:.3g}" for gap in gaps), ""]
        return rows


def in_sessions(
    occasions: int, sessions: Any, session_times: Any, times: Any, covariates: Any
) -> tuple[Sessions | None, Any, Any]:
    """From a constructor's arguments: any sessions, and the occasions' times and covariates."""
    if sessions is None:
        if session_times is not None:
            raise DataError("session_times needs sessions=, the number of occasions in each.")
        return None, times, covariates
    grouped, times = Sessions.of_study(occasions, sessions, times, session_times)
    return grouped, times, grouped.by_occasion(covariates)


def _falls(times: Array) -> bool:
    return bool((np.diff(times) <= 0).any())
