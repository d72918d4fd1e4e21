"""What `read_traps` returns."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from capture_models._shared import Array, counted
from capture_models._shared.doubts import Doubt
from capture_models.readers._times.dates import written


@dataclass(frozen=True, eq=False)
class Calendar:
    """The days on which traps worked, as `date.toordinal` counts them."""

    days: Array
    # By trap and day: the ends of a failure, on which a capture shows that it worked after all.
    doubtful: Array


@dataclass(frozen=True, eq=False, repr=False)
class Traps:
    """Where the traps stood and when they worked, for ``traps=``. Print it to see how it was read.

    Attributes
    ----------
    table
        A row for each trap: ``id``, ``x``, ``y`` and any covariates.
    usage
        The effort of each trap (row) on each occasion, or on each of `dates`; or None.
    """

    table: pd.DataFrame
    usage: Array | None = None
    _calendar: Calendar | None = None
    # Covariates that nobody has said are such.
    _unexplained: tuple[str, ...] = ()
    _detector: str | None = None
    _notes: tuple[str, ...] = ()
    _doubts: tuple[Doubt, ...] = ()
    _origin: str = ""

    @property
    def dates(self) -> list[str] | None:
        """The date of each column of `usage`, if it goes by date."""
        return None if self._calendar is None else list(map(written, self._calendar.days))

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        title = f"Traps: {counted(len(self), 'trap')}"
        if self.usage is not None and (dates := self.dates):
            worked = np.count_nonzero(self.usage, axis=1)
            title += (
                f", {worked.sum():,} trap-days from {dates[0]} to {dates[-1]}; "
                f"each worked {worked.min()} to {worked.max()} days"
            )
        elif self.usage is not None:
            title += f", with usage on {counted(self.usage.shape[1], 'occasion')}"
        return "\n".join([title, *(f"note: {note}" for note in self._notes)])


def some_of(traps: Traps, kept: Array) -> Traps:
    usage, calendar = traps.usage, traps._calendar
    return replace(
        traps,
        table=traps.table[kept].reset_index(drop=True),
        usage=None if usage is None else usage[kept],
        _calendar=calendar and Calendar(calendar.days, calendar.doubtful[kept]),
    )
