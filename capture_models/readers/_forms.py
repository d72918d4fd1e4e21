"""Which type of histories a file holds: ordinary, in sessions, with states, or live-dead."""

import re
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, Kind
from capture_models.errors import DataError
from capture_models.observations import CaptureHistories, LiveDeadHistories, StateHistories
from capture_models.observations import _has as has
from capture_models.observations._covariates import says_unknown
from capture_models.observations._histories.animals import Histories
from capture_models.readers._hints import Hints
from capture_models.readers._tables.table import TextTable, each
from capture_models.readers._tables.words import DEAD, plain

_PAIRED = re.compile(r"(?:[0.][0.])*+1(?:[0.][01.])*(?:1[0.]*|[0.])|[0.]*")
_ALIVE_THEN_DEAD = re.compile(r"(?:[01.][0.])*(?:[01.]1[0.]*)?")
# With so many captures, all in the first place of a pair, chance is no explanation.
_TOO_MANY_FOR_CHANCE = 20


def histories(hints: Hints, rows: Any, *more: Any, lists: bool = False, **named: Any) -> Histories:
    """The type that the hints ask for, from its constructor's arguments."""
    if hints.sessions is not None and hints.form:
        raise DataError("No model here combines sessions with deaths. Keep one of them.")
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
        if hints.sessions is not None:
            named |= {"sessions": hints.sessions, "two_states": hints.two_states}
        return StateHistories(rows, *more, **named, states=order, unknown=hints.unknown)
    return CaptureHistories(rows, *more, **named, lists=lists, sessions=hints.sessions)


def check_used(hints: Hints, data: Any) -> None:
    """Refuse a hint that only histories can follow, for a file of another form."""
    for name in ("form", "sessions", "session", "state", "unknown"):
        if (
            (value := getattr(hints, name)) is not None
            and value is not False
            and not has.histories(data)
        ):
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
    is_plain = is_plain and _are_paired(strings, animals)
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


def _are_paired(strings: pd.Series, animals: Array) -> bool:
    """Whether nobody is seen first on an even occasion or again after one, but for a few slips."""
    fits = each(strings, _PAIRED.fullmatch).to_numpy(bool)
    ends_in_death = each(strings, lambda x: "1" in x[1::2]).to_numpy(bool)
    slips = animals[~fits].sum()
    return bool(slips <= min(animals[fits & ends_in_death].sum() / 10, animals.sum() / 50))


def check_states(table: TextTable, rows: Any, animals: Array) -> None:
    """Question states that seem to be something else. `rows` are strings, or cells by occasion."""
    if isinstance(table.hints.states, list):
        return
    cells = np.asarray(rows).astype(str)
    if cells.ndim == 1:
        cells = cells.view("U1").reshape(len(cells), -1)
    names = [x for x in pd.unique(cells.ravel()).tolist() if x not in ("0", ".")]
    check_state_names(table, names)
    if table.hints.form or cells.shape[1] % 2:
        return
    alive, dead = (set(pd.unique(cells[:, i::2].ravel())) - {"0", "."} for i in (0, 1))
    if dead == {"1"} and (alive - dead) and ("1" not in alive or animals.sum() > 30):
        raise DataError(
            "Every second symbol is 0 or 1, as in live-dead (LDLD) histories, where 1 is a death. "
            f'Pass form="live_dead"; or, if 1 is a state, states={sorted(names)}.'
        )


def check_state_names(table: TextTable, names: list[str]) -> None:
    """A state that is misspelt, not known or a death would draw moves from the real ones."""
    if isinstance(table.hints.states, list):
        return
    names = [x for x in names if x != table.hints.unknown]
    as_states = f"If they are states, list them all, as in states={sorted(names)[:30]}"
    if odd := [x for x in names if says_unknown(x, "") or plain(x) in DEAD]:
        remedies = []
        if unknowns := [x for x in odd if plain(x) not in DEAD]:
            remedies.append(f"unknown={unknowns[0]!r} for a state that is not known")
        if deaths := [x for x in odd if plain(x) in DEAD]:
            rule = {table.hints.state: f"!={deaths[0]}"}
            remedies.append(
                f"where={rule} to leave out the dead" if table.hints.state else "0 for the dead"
            )
        raise DataError(
            f"Among the states are {', '.join(map(repr, odd))}, which seem to be none. Use "
            f"{', and '.join(remedies)}. {as_states}."
        )
    twins = [x for x in names if x != x.upper() and x.upper() in names]
    if twins and table.hints.spelling != "keep":
        raise DataError(
            f"The states {twins[0]!r} and {twins[0].upper()!r} differ only in letter case. Correct "
            'one, as recode={"ch": "upper"} does in a table; or pass spelling="keep" if they are '
            "two states."
        )


def doubt_the_form(table: TextTable, reason: str) -> None:
    """Warn now, and again whenever the data are analysed as ordinary histories."""
    table.doubt(f"These may not be ordinary histories: {reason}", Kind.OTHER_FORM)
