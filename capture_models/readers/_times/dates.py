"""Dates as people write them, and the occasions that they fall in."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from capture_models.errors import DataError
from capture_models.readers._times import clock as _clock
from capture_models.readers._times.seasons import Occasion, Seasons

# A weekday's name may stand before the numbers, and a clock that has no colon after them.
_NUMERIC = re.compile(
    r"(?:[^\W\d_][^\d]*?\W+)?(\d{4}|\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d{1,2})"
    r"(?:[ T,;_]+(?:\d{4}|\d{6}|\d{1,2}\.\d\d|\(?[^\W\d_]+\)?))?\W*"
)
# Two-digit years are from 1950 to 2049, unless that would split a study that began earlier.
_FIRST_YEARS = (1950, 1930)
_UNITS: dict[str, Callable[[dt.datetime], Occasion]] = {
    "year": lambda d: (d.year, d.year),
    "month": lambda d: (12 * d.year + d.month, f"{d.year}-{d.month:02d}"),
    "week": lambda d: ((d.toordinal() - 1) // 7, "{}-W{:02d}".format(*d.isocalendar())),
    "day": lambda d: (d.toordinal(), d.date().isoformat()),
}


def parse(
    text: str, dayfirst: bool, needs: str = "day", first_year: int = _FIRST_YEARS[0]
) -> dt.datetime | None:
    """The moment, if the text is a date and holds the part that is needed."""
    text, seconds = _clock.split(text)
    try:
        date = _date(text, dayfirst, needs, first_year)
        return date and date + dt.timedelta(seconds=seconds or 0)
    except (ValueError, ArithmeticError):
        return None


def is_date(text: str) -> bool:
    return any(parse(text, dayfirst) for dayfirst in (True, False))


def _date(text: str, dayfirst: bool, needs: str, first_year: int) -> dt.datetime | None:
    from dateutil import parser

    if len(text) > 40 or re.fullmatch(r"\d{6}", text):
        return None
    if re.fullmatch(r"[1-6]\d{4}", text):  # a spreadsheet's count of days
        return dt.datetime(1899, 12, 30) + dt.timedelta(int(text))
    words = _words(first_year)
    names_month = any(map(words.month, re.findall(r"[^\W\d_]+", text)))
    if not names_month and (found := _NUMERIC.fullmatch(text)):
        # dateutil would swap the day and the month where they do not fit, and so hide their order.
        a, b, c = map(int, found.groups())
        if len(found[1]) == 4:
            return dt.datetime(a, b, c)
        year = words.convertyear(c) if len(found[3]) > 1 else 0
        return dt.datetime(year, *((b, a) if dayfirst else (a, b)))
    if not (names_month or re.match(r"(?:1[89]|20)\d\d|\d{1,2}\W+\d{4}$", text)):
        return None
    # It fills in what is absent, so two different fillings expose that.
    one, other = (
        parser.parse(text, words, default=dt.datetime(*x), ignoretz=True)
        for x in ((1904, 1, 1), (1908, 3, 2))
    )
    parts = ["year", "month", "day"][: {"year": 1, "month": 2}.get(needs, 3)]
    whole = all(getattr(one, x) == getattr(other, x) for x in parts)
    return dt.datetime(one.year, one.month, one.day) if whole else None


@cache
def _words(first_year: int) -> Any:
    """dateutil's vocabulary, with a century that does not depend on today's date."""
    from dateutil.parser import parserinfo

    class Words(parserinfo):
        def convertyear(self, year: int, century_specified: bool = False) -> int:
            short = year < 100 and not century_specified
            return first_year + (year - first_year) % 100 if short else year

    return Words()


def _moments(texts: Sequence[str], dayfirst: bool, needs: str) -> dict[str, dt.datetime]:
    """The texts that are dates, in the century that keeps them together."""
    for first_year in _FIRST_YEARS:
        found = {x: moment for x in texts if (moment := parse(x, dayfirst, needs, first_year))}
        years = [moment.year for moment in found.values()]
        if not years or max(years) < 2030 or min(years) > 1975:
            break
    return found


def days(texts: Sequence[str], dayfirst: bool | None, day_starts: int = 0) -> dict[str, int]:
    """The number of each text's day, as `date.toordinal` counts. Other texts are left out."""
    return {k: int(x[0]) for k, x in occasions(texts, "day", dayfirst, day_starts).items() if x}


def day_given(name: str, value: Any) -> int:
    """The day of a date that is an argument, and so is written in one way."""
    try:
        return dt.date.fromisoformat(str(value)[:10]).toordinal()
    except ValueError:
        raise DataError(f'{name} takes dates such as "2021-05-31", not {value!r}.') from None


def end_of(day: float) -> dt.datetime:
    return dt.datetime.fromordinal(int(day)) + dt.timedelta(seconds=_clock.DAY - 1)


def occasion_of(day: float, by: str) -> Occasion:
    return _UNITS[by](end_of(day))


def written(day: float) -> str:
    return dt.date.fromordinal(int(day)).isoformat()


def seasons(by: Any) -> Seasons | None:
    return None if isinstance(by, str) and by in _UNITS else Seasons(by)


def occasions(
    texts: Sequence[str], by: Any, dayfirst: bool | None, day_starts: int = 0
) -> dict[str, Occasion | None]:
    """Each text's occasion; None if it is in no season. Texts that are no dates are left out."""
    given, shift = seasons(by), dt.timedelta(seconds=day_starts)
    assign, needs = (given.occasion, "day") if given else (_UNITS[by], by)
    readings = [
        {text: assign(moment - shift) for text, moment in _moments(texts, order, needs).items()}
        for order in ((True, False) if dayfirst is None else (dayfirst,))
    ]
    best = max(readings, key=len)
    if others := [x for x in readings if len(x) == len(best) and x != best]:
        example = next(text for text in best if others[0].get(text) != best[text])
        raise DataError(
            f"In {_clock.split(example)[0]!r} the day and month may be in either order. Pass "
            "dayfirst=True or dayfirst=False."
        )
    return best
