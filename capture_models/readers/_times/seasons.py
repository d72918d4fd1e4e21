"""Occasions that the user gives by their limits."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from dateutil.relativedelta import relativedelta

from capture_models.errors import DataError
from capture_models.readers._times import clock as _clock

# An occasion's time, and its label.
Occasion: TypeAlias = tuple[float, Any]

_EVERY_YEAR = 4  # a leap year, which stands in where limits name none


@dataclass(frozen=True)
class _Season:
    name: Any
    start: dt.datetime
    end: dt.datetime
    stop: dt.datetime  # the first moment that is outside

    @property
    def middle(self) -> float:
        """In years."""
        day = dt.timedelta(1)
        length = (self.end - self.start) / day + 366 * (self.end < self.start)
        days = (self.start - dt.datetime(self.start.year, 1, 1)) / day + length / 2
        timed = _clock.of(self.start) or _clock.of(self.end)
        return round(self.start.year + days / 365.25, 6 if timed else 4)

    def holds(self, moment: dt.datetime) -> bool:
        if self.end < self.start:  # it runs over New Year
            return moment >= self.start or moment < self.stop
        return self.start <= moment < self.stop


class Seasons:
    """Both limits are part of a season, but an hour that ends one may start the next."""

    def __init__(self, by: Any) -> None:
        try:
            named = by if isinstance(by, Mapping) else dict(enumerate(by, 1))
            limits = {name: (_limit(start), _limit(end)) for name, (start, end) in named.items()}
            (self._yearly,) = {x.year == _EVERY_YEAR for pair in limits.values() for x, _ in pair}
            if not self._yearly and any(end + span <= a for (a, _), (end, span) in limits.values()):
                raise ValueError
        except (TypeError, ValueError) as error:
            raise DataError(
                'by must be "year", "month", "week" or "day"; or seasons by their first and last '
                'days, as in {"spring": ("2021-03-01", "2021-05-31"), ...}, or ("03-01", "05-31") '
                'for every year. A day may have its hour, as in "2021-03-01 18:00".'
            ) from error
        starts = {start for (start, _), _ in limits.values()}
        self._seasons = [
            _Season(name, start, end, end if end in starts and not span.days else end + span)
            for name, ((start, _), (end, span)) in limits.items()
        ]

    @property
    def cuts(self) -> set[int]:
        """The times of day at which a season starts or stops."""
        return {_clock.of(x) for season in self._seasons for x in (season.start, season.stop)}

    @property
    def fixed(self) -> list[Occasion]:
        """The seasons given by full dates, which were sampled even if nothing was caught."""
        return [] if self._yearly else [(x.middle, x.name) for x in self._seasons]

    def latest_start(self, moment: dt.datetime) -> dt.datetime | None:
        """When the last season to begin by this moment did so."""
        starts = [season.start for season in self._seasons]
        if self._yearly:
            years = moment.year - 1, moment.year
            starts = [x + relativedelta(year=year) for x in starts for year in years]
        return max((x for x in starts if x <= moment), default=None)

    def occasion(self, moment: dt.datetime) -> Occasion | None:
        when = moment.replace(year=_EVERY_YEAR) if self._yearly else moment
        found = [season for season in self._seasons if season.holds(when)]
        if len(found) > 1:
            raise DataError(
                f"{moment.date()} is in two seasons. Both limits are part of a season, so none may "
                "be shared."
            )
        if not found:
            return None
        if not self._yearly:
            return found[0].middle, found[0].name
        year = moment.year - (when < found[0].start)
        if len(self._seasons) == 1:
            return year, year
        return year + found[0].middle - _EVERY_YEAR, f"{found[0].name} {year}"


def _limit(value: Any) -> tuple[dt.datetime, dt.timedelta]:
    """The moment, and how long the day, minute or second that it names lasts."""
    text, seconds = _clock.split(str(value))
    if not (seconds or isinstance(value, str)):
        seconds = None  # a timestamp at midnight stands for its day
    date = dt.date.fromisoformat(f"{_EVERY_YEAR:04d}-{text}" if len(text) == 5 else text)
    moment = dt.datetime.combine(date, dt.time()) + dt.timedelta(seconds=seconds or 0)
    span = _clock.DAY if seconds is None else 1 if seconds % 60 else 60
    return moment, dt.timedelta(seconds=span)
