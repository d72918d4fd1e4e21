"""Times of day, as people write them beside a date."""

import datetime as dt
import re
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from capture_models.errors import DataError

DAY = 86_400
_CLOCK = re.compile(
    r"(?:^|[ T,;_@]+(?:at |às |um |- )?)(\d{1,2})"
    r"(?:(?:[:h]|\.(?=\d\d ?[ap]m))(\d\d)(?::(\d\d)(?:[.,]\d+)?)?|h\b|(?= ?[ap]\.?m\b))"
    r"(?: ?([ap])\.?m\b\.?)?",
    re.IGNORECASE,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T](?:[01]\d|2[0-3]):")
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
        hour = hour % 12 + 12 * (found[4] in "pP")
    before, after = text[: found.start()], text[found.end() :]
    if not before or (after and re.search(r" \d{4}$", after)):  # the date, or its year, follows
        before = f"{before} {after}".strip(" ,;")
    return before, 3600 * hour + 60 * minute + second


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


def rounded_down(text: str, cuts: Sequence[int]) -> str:
    """The text with the last of these times that it has reached, so that few texts differ."""
    if len(cuts) == 1 and _ISO.match(text):  # by far the commonest, in logs of millions of rows
        return text[:10]
    date, seconds = split(text)
    days, seconds = divmod(seconds or 0, DAY)  # some loggers write 24:00 and 25:30
    cut = days * DAY + cuts[bisect_right(cuts, seconds) - 1]
    return f"{date} {cut // 3600}:{cut // 60 % 60:02d}:{cut % 60:02d}" if cut else date


def cross_midnight(texts: Sequence[str]) -> bool:
    """Whether these captures were made at night, some before midnight and some after."""
    # Exactly 00:00 is how many programs write a date that has no time.
    hours = np.array([seconds / 3600 for _, seconds in map(split, texts) if seconds])
    if not hours.size:
        return False
    early, late = (hours <= 6).mean(), (hours >= 18).mean()
    return bool(early + late >= _NOCTURNAL and min(early, late) >= _EITHER_SIDE)
