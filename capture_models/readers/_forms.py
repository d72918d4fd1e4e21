"""Which type of histories a file holds: ordinary, in sessions, with states, or live-dead."""

import re
from typing import Any

import pandas as pd

from capture_models._shared import Array, Kind
from capture_models.errors import DataError
from capture_models.observations import CaptureHistories, LiveDeadHistories, StateHistories
from capture_models.observations import _has as has
from capture_models.observations._histories.animals import Histories
from capture_models.readers._hints import Hints
from capture_models.readers._tables.table import TextTable

_PAIRED = re.compile(r"(?:[0.][0.])*+1(?:[0.][01.])*(?:1[0.]*|[0.])|[0.]*")
_ALIVE_THEN_DEAD = re.compile(r"(?:[01.][0.])*(?:[01.]1[0.]*)?")
# With so many captures, all in the first place of a pair, chance is no explanation.
_TOO_MANY_FOR_CHANCE = 20


def histories(hints: Hints, rows: Any, *more: Any, lists: bool = False, **named: Any) -> Histories:
    """The type that the hints ask for, from its constructor's arguments."""
    if hints.sessions is not None and (hints.keeps_states or hints.form):
        raise DataError(
            "No model here combines sessions with states or deaths. Keep one of them; "
            'states="pool" counts every state as caught.'
        )
    if hints.form and hints.unknown is not None:
        raise DataError(
            "Live-dead histories have no code for a state that is not known. Leave out unknown=, "
            'and that code is one more state; or pass states="pool" in its place.'
        )
    if hints.form:
        states = hints.states if hints.keeps_states else None
        return LiveDeadHistories(rows, *more, **named, states=states)
    if hints.keeps_states:
        order = hints.states if isinstance(hints.states, list) else None
        return StateHistories(rows, *more, **named, states=order, unknown=hints.unknown)
    return CaptureHistories(rows, *more, **named, lists=lists, sessions=hints.sessions)


def check_used(hints: Hints, data: Any) -> None:
    """Refuse a hint that only histories can follow, for a file of another form."""
    for name in ("form", "sessions", "session", "state", "unknown"):
        if getattr(hints, name) is not None and not has.histories(data):
            raise DataError(f"{name}= is for histories, and this holds {type(data).__name__}.")


def check_live_only(
    table: TextTable,
    strings: pd.Series,
    animals: Array,
    occasions: int | None = None,
    refuse: bool = True,
) -> None:
    """Question histories that give each occasion two symbols: seen alive, and found dead."""
    hints, length, kinds = table.hints, len(strings.iloc[0]), strings[animals > 0].unique()
    if hints.form or hints.keeps_states or hints.sessions is not None or length % 2:
        return
    remedy = (
        f'Pass form="live_dead"; or, if each symbol is an ordinary occasion, occasions={length}'
    )
    # Ordinary histories can fit that pattern by chance if there are few, or one cohort of them.
    is_plain = len({x.find("1") for x in kinds}) > 1 and animals.sum() > 30
    is_plain = is_plain and all(map(_PAIRED.fullmatch, strings.unique()))
    if refuse and (length == 2 * occasions if occasions else is_plain):
        raise DataError(f"These look like live-dead (LDLD) histories. {remedy}.")
    if not occasions and all(map(_ALIVE_THEN_DEAD.fullmatch, kinds)):
        later = strings.str.rstrip("0.").str[1:-1].str.count("1").to_numpy() @ animals
        if later >= _TOO_MANY_FOR_CHANCE and any("1" in x[1::2] for x in kinds):
            doubt_the_form(
                table,
                "nobody is seen again after an even occasion, as in live-dead (LDLD) histories. "
                f"{remedy}",
            )


def doubt_the_form(table: TextTable, reason: str) -> None:
    """Warn now, and again whenever the data are analysed as ordinary histories."""
    table.doubt(f"These may not be ordinary histories: {reason}", Kind.OTHER_FORM)
