"""Times of day, as people write them beside a date."""

import datetime as dt
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.readers._tables.table import each

DAY = 86_400
_CLOCK = re.compile(
    r"(?:^|[ T,;_@]+(?:at |às |um |- )?)(\d{1,2})"
    r"(?:(?:[:h]|\.(?=\d\d ?[ap]m))(\d\d)(?::(\d\d)(?:[.,]\d+)?)?|h\b|(?= ?[ap]\.?m\b))"
    r"(?: ?([ap])\.?m\b\.?)?",
    re.IGNORECASE,
)
_SERIAL = re.compile(r"([1-6]\d{4})[.,](\d+)")  # a spreadsheet's count of days
# Of the captures from 18:00 to 06:00: the share that shows night work, and the least on each side.
_NOCTURNAL, _EITHER_SIDE = 0.7, 0.02


def split(text: str) -> tuple[str, int | None]:
    """The text without its time of day, and that time in seconds. A time zone is not applied."""
    if found := _SERIAL.fullmatch(text):
        return found[1], min(round(float(f"0.{found[2]}") * DAY), DAY - 1)
    if not (found := _CLOCK.search(text)):
        return text, None
    hour, minute, second = int(found[1]), int(found[2] or 0), int(found[3] or 0)
    if found[4]:
        hour = hour % 12 + (12 if found[4] in "pP" else 0)
    before, after = text[: found.start()], text[found.end() :]
    if not before or (after and re.search(r" \d{4}$", after)):  # the date, or its year, follows
        before = f"{before} {after}".strip(" ,;")
    return before, 3600 * hour + 60 * minute + second


def as_suffix(text: str, has_minutes: bool) -> str:
    """A time of day from a column of its own, as it would follow a date; or nothing."""
    if text.isdecimal() and len(text) < 7:
        digits = text.zfill(6 if len(text) > 4 else 4) if has_minutes else text.zfill(2) + "00"
        text = ":".join(re.findall("..", digits))
    elif re.fullmatch(r"0[.,]\d{3,}", text):  # a spreadsheet's fraction of a day
        text = f"40000{text[1:]}"
    seconds = split(re.sub(r"^(\d\d?)\.(\d\d)$", r"\1:\2", text))[1]
    if seconds is None:
        return ""
    return f" {seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"


def day_start(given: object) -> int:
    """The argument day_starts, in seconds."""
    text = f"{given}:00" if isinstance(given, int) else str(given)
    rest, seconds = split(text)
    if rest or seconds is None or seconds >= DAY:
        raise DataError(f'day_starts must be a time of day, such as "12:00"; got {given!r}.')
    return seconds


def of(moment: dt.datetime) -> int:
    """A moment's time of day, in seconds."""
    return 3600 * moment.hour + 60 * moment.minute + moment.second


def _apart(column: pd.Series) -> tuple[Array, Array]:
    """Each text's date, and its time in seconds or -1.

    A million moments have few dates and few clocks, so the two are read separately where they can.
    """
    codes, texts = pd.factorize(column.to_numpy(object))
    colons = [text.find(":") for text in texts]
    cut = [at - 1 - (text[at - 2 : at - 1] != " ") for text, at in zip(texts, colons)]
    heads = pd.Series([x[:at] if at > 6 else x for x, at in zip(texts, cut)], dtype=object)
    tails = pd.Series([x[at:] if at > 6 else "" for x, at in zip(texts, cut)], dtype=object)
    seconds = each(tails, _plain_clock).to_numpy(np.int64, copy=True)
    dates = each(heads, _plain_date).to_numpy(copy=True)
    for i in np.flatnonzero((seconds < 0) | (dates == "")):
        dates[i], time_of_day = split(texts[i])
        seconds[i] = -1 if time_of_day is None else time_of_day
    return dates[codes], seconds[codes]


def _plain_date(text: str) -> str:
    """The date, if the text is one that a time of day could follow; otherwise nothing."""
    date, seconds = split(f"{text}00:00")
    return date if seconds == 0 else ""


def _plain_clock(text: str) -> int:
    """The seconds, if the text is a time of day and no more than a zone; otherwise -1."""
    rest, seconds = split(f"day {text.strip()}")
    return seconds if rest == "day" and seconds is not None else -1


def rounded_down(column: pd.Series, cuts: Sequence[int]) -> pd.Series:
    """Each text with the last of these times that it has reached, so that few texts differ."""
    dates, seconds = _apart(column)
    days, seconds = np.divmod(seconds.clip(0), DAY)  # some loggers write 24:00 and 25:30
    reached = days * DAY + np.array(cuts)[np.searchsorted(cuts, seconds, "right") - 1]
    date, names = pd.factorize(dates)
    codes, kinds = pd.factorize(date * 5 * DAY + reached)
    texts = [
        f"{names[i]} {x // 3600}:{x // 60 % 60:02d}:{x % 60:02d}" if x else names[i]
        for i, x in zip(*np.divmod(kinds, 5 * DAY))
    ]
    return pd.Series(np.array(texts, object)[codes], column.index, dtype=object)


def lack_time(column: pd.Series) -> Array:
    # Only a text without a colon needs a closer look.
    lacking = np.array([":" not in text for text in column.tolist()])
    lacking[lacking] = each(column[lacking], lambda text: split(text)[1] is None).to_numpy(bool)
    return lacking


def is_early(text: str) -> bool:
    """Whether it has a time in the small hours."""
    return 0 < (split(text)[1] or 0) <= 6 * 3600


def cross_midnight(texts: Sequence[str]) -> bool:
    """Whether these captures were made at night, some before midnight and some after."""
    # Exactly 00:00 is how many programs write a date that has no time.
    hours = np.array([seconds / 3600 for _, seconds in map(split, texts) if seconds])
    if not hours.size:
        return False
    early, late = (hours <= 6).mean(), (hours >= 18).mean()
    return bool(early + late >= _NOCTURNAL and min(early, late) >= _EITHER_SIDE)
