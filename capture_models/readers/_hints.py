"""The arguments that settle what a file leaves open."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from capture_models._shared import unknown
from capture_models.errors import DataError
from capture_models.observations._histories.selection import as_list
from capture_models.readers import _limits

_CHOICES = {
    "decimal": (".", ","),
    "states": ("pool", "keep"),
    "two_states": ("first", "last"),
    "form": ("live_dead",),
    "outside": ("drop",),
    "blank": (0, "0", "."),
    "undated": ("drop",),
    "unseen": ("drop",),
    "empty": ("keep",),
    "spelling": ("keep",),
    "after_death": ("new", "alive"),
    "lists": (True, False),
}
_BY_COLUMN = {"where": '{"species": "DM"}', "recode": '{"sex": {"f": "female"}}'}
# Those that every design's reader takes.
OF_ANY_FILE = (
    *("where", "recode", "spelling", "covariates", "dayfirst", "names", "header", "sheet"),
    *("encoding", "separator", "decimal", "missing"),
)
_OWN_READERS = {
    **dict.fromkeys(["opened", "closed", "failed"], "read_traps"),
    **dict.fromkeys(["passes", "efforts"], "read_removals"),
    **dict.fromkeys(["start", "end", "last_alive", "age", "age_day1"], "read_fates"),
    **dict.fromkeys(["survivors_until", "align_years"], "read_fates"),
}
_UNTAGGED = (None, "drop", "keep")
_LISTS = ("names", "covariates", "missing")


def _hint(text: str) -> Any:
    return field(default=None, metadata={"help": text})


@dataclass
class Hints:
    """`read`'s keyword arguments. The command line makes a flag of each."""

    id: Any = _hint("the column or columns that name the animal")
    occasion: Any = _hint("the column or columns that name the occasion")
    date: Any = _hint("a capture log's column of dates, or the columns of their parts")
    by: Any = _hint("how dates form occasions: year, month, week, day, or seasons by their limits")
    day_starts: Any = _hint("the hour at which a day begins, such as 12:00 for work at night")
    dayfirst: Any = _hint("whether 01/02/2024 is in February")
    outside: Any = _hint("drop, to leave out captures in no season or listed occasion")
    where: Any = _hint("the rows to keep, by the values of a column, such as species=DM")
    untagged: Any = _hint("drop, or the values that name no animal; keep, if each is an animal")
    undated: Any = _hint("drop, to leave out captures with no date or occasion")
    unseen: Any = _hint("drop, to leave out histories that are all zeros")
    empty: Any = _hint("keep, for occasions that had only rows which were left out")
    dead: Any = _hint("the column that says an animal was not released, or its values, as fate=D")
    after_death: Any = _hint("what an animal seen after its death is: new or alive")
    recode: Any = _hint("values to replace in a column, such as sex=f:female")
    spelling: Any = _hint("keep, to hold apart categories that differ only in spelling")
    lists: Any = _hint("whether the occasions are lists of cases")
    occasions: Any = _hint(
        "the length of a history, the occasions' columns, or a log's occasions in order"
    )
    history: Any = _hint("the column of histories")
    freq: Any = _hint("the column of frequencies, or False for none")
    times_caught: Any = _hint("the column of how often each animal was caught, with no occasions")
    blank: Any = _hint("what an empty cell in an occasion's column means: 0 or .")
    states: Any = _hint("keep, or their names in order; or pool, to count every state as caught")
    state: Any = _hint("a capture log's column of states or sites")
    unknown: Any = _hint("the code for an animal seen in a state that is not known")
    two_states: Any = _hint("first or last: which to keep of a log's two states on one occasion")
    sessions: Any = _hint("the number of occasions in each session of a robust design")
    session: Any = _hint("a capture log's column or columns that name the session")
    form: Any = _hint("live_dead, for histories in pairs of seen alive and found dead")
    traps: Any = _hint("a file or table of each trap's name, x and y, for spatial captures")
    trap: Any = _hint("the column that names the trap of each capture")
    detector: Any = _hint("multi (traps that hold animals), proximity or count")
    usage: Any = _hint("each trap's effort by occasion: a file, or columns of the traps' table")
    units: Any = _hint("m or km, for the traps' coordinates")
    groups: Any = _hint("a MARK file's number of groups, or their names")
    covariates: Any = _hint("the columns to keep as covariates, or the names of a MARK file's")
    caught: Any = _hint("the column of animals caught; in a log, of whether the row is one")
    recaptured: Any = _hint("the column of marked animals among them")
    released: Any = _hint("the column of animals released")
    times: Any = _hint("the time of each occasion")
    occasion_covariates: Any = _hint("a table with a row for each occasion")
    names: Any = _hint("the columns' names, for a table without them")
    header: Any = _hint("the line that holds the columns' names, or False for none")
    sheet: Any = _hint("a workbook's sheet, or an object in an R workspace, by name")
    encoding: Any = _hint("the text's encoding, such as cp1252")
    separator: Any = _hint("the character between fields")
    decimal: Any = _hint("the decimal mark: . or ,")
    missing: Any = _hint("further values that mean missing, such as -999")

    # The columns that a design's own arguments name. This is no argument, and so no flag.
    headings: Sequence[str] = field(default=(), metadata={})

    @classmethod
    def arguments(cls) -> dict[str, str]:
        """Each with its line of help."""
        return {x.name: x.metadata["help"] for x in fields(cls) if x.metadata}

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Hints":
        valid = list(cls.arguments())
        for name, value in given.items():
            if name in _OWN_READERS:
                raise DataError(f"{name}= is an argument of cm.{_OWN_READERS[name]}. Call that.")
            if name not in valid:
                raise DataError(unknown("argument of read", name, valid))
            if name == "states" and isinstance(value, list | tuple):
                given[name] = [str(item) for item in value]
            elif name in _CHOICES and value is not None and value not in _CHOICES[name]:
                raise DataError(unknown(f"value of {name}", value, _CHOICES[name]))
            if name in _BY_COLUMN and not isinstance(value, dict | None):
                raise DataError(f"{name} goes by column, as in {name}={_BY_COLUMN[name]}.")
        hints = cls(**given)
        hints.unknown = None if hints.unknown is None else str(hints.unknown)
        if hints.states == "pool" and hints.keeps_states:
            raise DataError('states="pool" leaves no use for state= or unknown=. Leave one out.')
        if hints.sessions is not None and hints.session is not None:
            raise DataError("Pass either session= or sessions=, not both.")
        if not isinstance(hints.untagged, str | None) or hints.untagged not in _UNTAGGED:
            if isinstance(hints.untagged, str | bool):
                raise DataError('untagged is "drop", "keep", or a list of the values to drop.')
            hints.untagged = [str(item) for item in as_list(hints.untagged)]
        for name in _LISTS:
            if (value := given.get(name)) is not None:
                setattr(hints, name, [str(item) for item in as_list(value)])
        if isinstance(hints.occasions, int | np.integer):
            hints.occasions = int(hints.occasions)
            _limits.check("occasions", hints.occasions, 100 * _limits.COLUMNS, "Check occasions=")
        elif hints.occasions is not None:
            if isinstance(hints.occasions, str) or not np.iterable(hints.occasions):
                raise DataError("occasions must be a number or a list.")
            hints.occasions = [str(item) for item in hints.occasions]
        return hints

    @classmethod
    def for_design(
        cls, function: str, given: dict[str, Any], *columns: Any, **shared: Any
    ) -> "Hints":
        """For a reader of one design, whose own arguments name `columns` or are `shared`."""
        if stray := [name for name in given if name not in OF_ANY_FILE]:
            raise DataError(unknown(f"argument of {function}", stray[0], OF_ANY_FILE))
        hints = cls.of(given | shared)
        hints.headings = [x for value in columns for x in as_list(value) if isinstance(x, str)]
        return hints

    def check_design(self) -> None:
        """Once the file is open, since it may bring its own traps."""
        for name in ("trap", "detector", "usage", "units"):
            if getattr(self, name) is not None and self.traps is None:
                raise DataError(f"{name}= is for spatial captures. Pass traps= too.")
        if self.traps is None:
            return
        if self.session:
            raise DataError(
                "No model here fits several sessions in space together. Leave session= out, and "
                "read one at a time with where=; cm.build_model with prefix= can join them."
            )
        for name in ("form", "sessions", "states", "state", "history", "times_caught"):
            if getattr(self, name) is not None:
                raise DataError(f"No model here combines traps= with {name}=. Leave one out.")

    @property
    def has_places(self) -> bool:
        return self.traps is not None

    @property
    def keeps_states(self) -> bool:
        named = self.state is not None or self.unknown is not None
        return named or self.states not in (None, "pool")

    @property
    def columns(self) -> list[str]:
        """The names that the header must hold."""
        keys = ("id", "occasion", "date", "history", "freq", "times_caught", "caught", "recaptured")
        named = [
            name
            for key in (*keys, "state", "session", "trap")
            for name in as_list(getattr(self, key))
        ]
        named += [*(self.where or ()), *(self.recode or ()), *self.headings]
        return [name for name in named if isinstance(name, str)]

    def schedule(self, times: Any = None, labels: Any = None) -> dict[str, Any]:
        """Constructor arguments, with the user's times in place of the file's."""
        if self.times is not None:
            # Labels that merely number the occasions give way to the times too.
            counted = labels is None or list(labels) == list(range(1, len(labels) + 1))
            times, labels = self.times, None if counted else labels
        return {"times": times, "labels": labels, "occasion_covariates": self.occasion_covariates}
