"""Dates as people write them, and the occasions that they fall in."""

import datetime as dt
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

from capture_models.errors import DataError

# An occasion's time, and its label.
Occasion: TypeAlias = tuple[float, Any]

CLOCK = r"[ T]+\d{1,2}[:h]\d\d.*$"
_NUMERIC = re.compile(r"(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d\d)")
_UNITS: dict[str, Callable[[dt.date], Occasion]] = {
    "year": lambda d: (d.year, d.year),
    "month": lambda d: (12 * d.year + d.month, f"{d.year}-{d.month:02d}"),
    "week": lambda d: ((d.toordinal() - 1) // 7, "{}-W{:02d}".format(*d.isocalendar())),
    "day": lambda d: (d.toordinal(), d.isoformat()),
}


def parse(text: str, dayfirst: bool, needs: str = "day") -> dt.date | None:
    """The date, if the text is one and holds the part that is needed."""
    from dateutil import parser

    text = re.sub(CLOCK, "", text)
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            return dt.date.fromisoformat(text)
        if found := _NUMERIC.fullmatch(text):
            a, b, year = map(int, found.groups())
            year += 0 if year > 99 else 2000 if year < 50 else 1900
            return dt.date(year, *((b, a) if dayfirst else (a, b)))
        if re.fullmatch(r"[1-6]\d{4}([.,]\d+)?", text):  # a spreadsheet's count of days
            return dt.date(1899, 12, 30) + dt.timedelta(int(text[:5]))
        if len(text) > 40 or re.fullmatch(r"\d{6}", text):
            return None
        # The parser fills in what is absent, so two different fillings expose it.
        one, other = (
            parser.parse(text, default=dt.datetime(*x), ignoretz=True)
            for x in ((1904, 1, 1), (1908, 3, 2))
        )
    except (ValueError, ArithmeticError):
        return None
    parts = ["year", "month", "day"][: {"year": 1, "month": 2}.get(needs, 3)]
    return one.date() if all(getattr(one, x) == getattr(other, x) for x in parts) else None


def occasions(texts: Sequence[str], by: Any, dayfirst: bool | None) -> dict[str, Occasion | None]:
    """Each text's occasion; None if it is in no season. Texts that are no dates are left out."""
    assign, needs = _rule(by), by if isinstance(by, str) else "day"
    readings = []
    for order in (True, False) if dayfirst is None else (dayfirst,):
        dates = {text: parse(text, order, needs) for text in texts}
        readings.append({text: assign(date) for text, date in dates.items() if date})
    best = max(readings, key=len)
    for other in (x for x in readings if len(x) == len(best) and x != best):
        example = next(text for text in best if other.get(text) != best[text])
        raise DataError(
            f"In {example!r} the day and month may be in either order. Pass dayfirst=True or "
            "dayfirst=False."
        )
    return best


def _rule(by: Any) -> Callable[[dt.date], Occasion | None]:
    if isinstance(by, str) and by in _UNITS:
        return _UNITS[by]
    seasons = _seasons(by)

    def assign(date: dt.date) -> Occasion | None:
        found = []
        for name, (start, end) in seasons.items():
            label: Any = name
            if start.year == 4:  # every year; a season may run over New Year
                day, first, last = (date.replace(4), start, end)
                if not (first <= day <= last if first <= last else day >= first or day <= last):
                    continue
                year = date.year - (day < first)
                label, time = (
                    (year, year)
                    if len(seasons) == 1
                    else (f"{name} {year}", year + _middle(start, end) - 4)
                )
                found.append((time, label))
            elif start <= date <= end:
                found.append((_middle(start, end), label))
        if len(found) > 1:
            raise DataError(
                f"{date} is in two seasons. Both limits are part of a season, so none may be "
                "shared."
            )
        return found[0] if found else None

    return assign


def fixed_seasons(by: Any) -> list[Occasion]:
    """The seasons given by full dates, which were sampled even if nothing was caught."""
    seasons = {} if isinstance(by, str) else _seasons(by)
    return [(_middle(*limits), name) for name, limits in seasons.items() if limits[0].year != 4]


def _middle(start: dt.date, end: dt.date) -> float:
    """In years."""
    days = (end - start).days
    return round(
        start.year + (start.timetuple().tm_yday - 1 + (days + 366 * (days < 0)) / 2) / 365.25, 4
    )


def _seasons(by: Any) -> dict[Any, tuple[dt.date, dt.date]]:
    def limit(value: Any) -> dt.date:
        text = str(value)[:10]
        return dt.date.fromisoformat(f"0004-{text}" if len(text) == 5 else text)

    try:
        named = by if isinstance(by, Mapping) else dict(enumerate(by, 1))
        seasons = {name: (limit(start), limit(end)) for name, (start, end) in named.items()}
        if len({x.year == 4 for pair in seasons.values() for x in pair}) != 1:
            raise ValueError
        if any(start > end and start.year != 4 for start, end in seasons.values()):
            raise ValueError
    except (TypeError, ValueError) as error:
        raise DataError(
            'by must be "year", "month", "week" or "day"; or seasons by their first and last days, '
            'as in {"spring": ("2021-03-01", "2021-05-31"), ...}, or ("03-01", "05-31") for every '
            "year."
        ) from error
    return seasons
