"""The order and times of occasions, from their names."""

import re
from collections.abc import Sequence

from capture_models.readers._tables.table import number
from capture_models.readers._times import dates as _dates
from capture_models.readers._times.seasons import Occasion
from capture_models.readers._times.unit import unit_note

_ORDINALS = "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth"
_MONTHS = "january february march april may june july august september october november december"
_COUNTING = [
    f"{_ORDINALS} thirteenth fourteenth fifteenth sixteenth seventeenth eighteenth nineteenth "
    "twentieth",
    "one two three four five six seven eight nine ten eleven twelve",
    "i ii iii iv v vi vii viii ix x xi xii xiii xiv xv xvi xvii xviii xix xx",
    "mark recapture",
    "capture recapture",
]
# Each with the unit of time that is one step of it.
_CYCLES = {
    _MONTHS: "month",
    "jan feb mar apr may jun jul aug sep oct nov dec": "month",
    "monday tuesday wednesday thursday friday saturday sunday": "day",
    "spring summer autumn winter": "quarter",
    "spring summer fall winter": "quarter",
}


def numbered(name: str) -> tuple[str, float] | None:
    """The stem and number of a name such as y1998, "visit 2", x2001_h or 3rd."""
    found = re.fullmatch(r"(\D*?)[ _.-]*(\d{1,9})(?:st|nd|rd|th|\.0)?(\D*)", name[:200])
    return (f"{found[1]} {found[3]}".strip().lower(), int(found[2])) if found else None


def is_period(name: str) -> bool:
    """Whether it names a month, season or weekday, as May and "Fall 2019" do."""
    words = re.findall(r"[^\W\d_]+", name.lower())
    return len(words) == 1 and any(words[0] in cycle.split() for cycle in _CYCLES)


def are_years(names: Sequence[str]) -> bool:
    """Whether each names a year, as 2019, 2019/20 and "spring 2019" do."""
    year = re.compile(r"\D*(19|20)\d\d(\W\d\d|\W\d{4}|\D*)")
    return bool(names) and all(map(year.fullmatch, names))


def arrange(
    names: Sequence[str], dayfirst: bool | None, notes: list[str]
) -> dict[str, Occasion] | None:
    """Each name's time and label, or None if the names show no order. They come as first met."""
    if years := _short_years(names):
        notes.append("the occasions are taken as two-digit years")
        return years
    if months := _year_months(names):
        notes += ["the occasions are taken as a year and a month joined", unit_note("month")]
        return months
    if codes := _dotted_codes(names):
        notes.append("the occasions are taken as codes one unit apart, with .10 after .9")
        return codes
    values = [number(name, ".") if "," not in name else number(name, ",") for name in names]
    if all(x is not None and abs(x) < 1e7 for x in values):
        whole = all(x % 1 == 0 for x in values if x is not None)
        return {k: (x, int(x) if whole else x) for k, x in zip(names, values) if x is not None}
    parts = [part for name in names if (part := numbered(name))]
    if len(parts) == len(names) and len({stem for stem, _ in parts}) == 1:
        all_differ = len({n for _, n in parts}) == len(names)
        return {name: (n, f"{name}" if all_differ else n) for name, (_, n) in zip(names, parts)}
    if winters := _winters(names):
        return winters
    for unit in ("day", "month"):
        dates = _dates.occasions(names, unit, dayfirst) if any(map(str.isdigit, names[0])) else {}
        if len(dates) == len(names):
            notes.append(unit_note(unit))
            return from_one({name: x for name, x in dates.items() if x})
    found = by_words(names, notes)
    if found is None and all(re.search(r"\d", name) for name in names):
        notes.append(
            "the occasions' names give no times, so intervals are equal; otherwise pass times="
        )
    return found


def _dotted_codes(names: Sequence[str]) -> dict[str, Occasion] | None:
    """Names such as 1.9, 1.10 and 1.11, which as decimals would merge and change places."""
    if not all(re.fullmatch(r"\d{1,9}\.[1-9]\d?", name) for name in names):
        return None
    pairs = {name: tuple(map(int, name.split("."))) for name in names}
    seconds = {second for _, second in pairs.values()}
    if 10 not in seconds or min(seconds) > 9:
        return None
    return {name: (i, name) for i, name in enumerate(sorted(names, key=pairs.__getitem__), 1)}


def _year_months(names: Sequence[str]) -> dict[str, Occasion] | None:
    """Names such as 201912 and 202001, which are one month apart and not 89."""
    parts = [part for name in names if (part := numbered(name))]
    if len(parts) != len(names) or len({stem for stem, _ in parts}) != 1:
        return None
    pairs = [divmod(int(code), 100) for _, code in parts]
    are_months = all(1900 < year < 2100 and 1 <= month <= 12 for year, month in pairs)
    if not are_months or len({year for year, _ in pairs}) < 2:
        return None
    if visits_in_codes(sorted(code for _, code in parts), [100]):
        return None
    codes = [int(code) for _, code in parts]
    return from_one({k: (12 * y + m, code) for k, (y, m), code in zip(names, pairs, codes)})


def visits_in_codes(
    codes: Sequence[float], bases: Sequence[int] = (10, 100)
) -> dict[int, int] | None:
    """The visits in each session, if rising numbers such as 11, 12, 21, 22 join the two."""
    if all(1900 < code < 2100 for code in codes) or any(code % 1 for code in codes):
        return None
    for base in bases:
        visits: dict[int, list[int]] = {}
        for session, visit in (divmod(int(code), base) for code in codes):
            visits.setdefault(session, []).append(visit)
        count_up = all(x == list(range(1, len(x) + 1)) for x in visits.values())
        are_whole_years = base == 100 and max(map(len, visits.values())) == 12
        if count_up and 1 < len(visits) < len(codes) and min(visits) > 0 and not are_whole_years:
            return {session: len(x) for session, x in visits.items()}
    return None


def _short_years(names: Sequence[str]) -> dict[str, Occasion] | None:
    """Names such as 98, 99, 00, 01, which cross a century."""
    parts = [part for name in names if (part := numbered(name))]
    numbers = [int(n) for _, n in parts]
    one_series = len(parts) == len(names) and len({stem for stem, _ in parts}) <= 1
    if not (one_series and 85 <= max(numbers) <= 99):
        return None
    padded = any(re.search(r"(?<!\d)0\d$", name) for name in names) or {0, 99} <= set(numbers)
    if not padded or any(40 < n < 60 for n in numbers):
        return None
    return {name: (n + (1900 if n > 50 else 2000),) * 2 for name, n in zip(names, numbers)}


def from_one(found: dict[str, Occasion]) -> dict[str, Occasion]:
    """The same occasions, with times that start at 1."""
    first = min(time for time, _ in found.values())
    return {name: (time - first + 1, label) for name, (time, label) in found.items()}


def _winters(names: Sequence[str]) -> dict[str, Occasion] | None:
    """Names such as 2019/20, which could otherwise pass for months."""
    found = [re.fullmatch(r"(\d{4})[-/_](\d\d|\d{4})", name) for name in names]
    if all(x and (int(x[1]) + 1) % 100 == int(x[2]) % 100 for x in found):
        return {name: (int(name[:4]), name) for name in names}
    return None


def by_words(names: Sequence[str], notes: list[str]) -> dict[str, Occasion] | None:
    """Names such as first, IV, May or "spring 2020"."""
    tokens = [re.findall(r"[^\W\d_]+|\d+", name.lower()) for name in names]
    shared = set.intersection(*map(set, tokens)) if len(names) > 1 else set()
    tokens = [[x for x in pieces if x not in shared] for pieces in tokens]
    years = [[int(x) for x in pieces if len(x) == 4 and x.isdecimal()] for pieces in tokens]
    words = [
        " ".join(x for x in pieces if not (len(x) == 4 and x.isdecimal())) for pieces in tokens
    ]
    for sequence in [*_COUNTING, *_CYCLES]:
        order = sequence.split()
        if not set(words) <= set(order) or len({len(x) for x in years}) > 1:
            continue
        times = [order.index(word) + len(order) * sum(year) for word, year in zip(words, years)]
        if sequence in _CYCLES:
            notes.append(unit_note(_CYCLES[sequence]))
            times = times if years[0] else _around(times, len(order), notes)
        labels = {time: name for time, name in zip(times[::-1], names[::-1])}
        return from_one({name: (time, labels[time]) for name, time in zip(names, times)})
    return None


def _around(places: list[int], size: int, notes: list[str]) -> list[int]:
    """Times within a cycle, which may start anywhere: November, December, January."""
    turns = {start: [(x - start) % size for x in places] for start in sorted(set(places))}
    shortest = min(map(max, turns.values()))
    starts = [min(turns), *(start for start in turns if max(turns[start]) == shortest)]
    if len(set(starts)) > 1:
        notes.append(
            "the names do not show which occasion came first; if it is wrong, pass occasions=[...]"
        )
    met_in_order = [start for start in starts if turns[start] == sorted(turns[start])]
    return turns[met_in_order[0] if met_in_order else starts[1]]
