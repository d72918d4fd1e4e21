"""From the flags that say how to read a file to the call that does."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

import capture_models as cm
from capture_models._shared import unknown
from capture_models.cli import _values
from capture_models.cli._options import flag_for
from capture_models.observations import Data
from capture_models.readers._hints import Hints

# The arguments that only one design's reader has.
OF_REMOVALS = {
    "passes": "the columns of each pass's catch, or the one that names the pass",
    "site": "the column or columns that tell apart sites, or visits to one",
    "efforts": "the column of effort, or one for each pass",
}
OF_FATES = {
    "start": "the column of when each animal was first followed",
    "end": "the column or columns of when that ended",
    "until": "the last date of the study",
    "last_alive": "the column of the last check that found it alive, as with nests",
    "age": "the column of each nest's age when found",
    "age_day1": "the column of each nest's age on day 1",
    "survivors_until": "last_alive or end: how long those that did not die are known to have lived",
    "align_years": "False, to keep several years of checks on one calendar",
}
OF_TRAPS = {
    "opened": "the column of the first day that each trap was set",
    "closed": "the column of its last day",
    "failed": "columns in pairs, of the first and last day of a failure; or False",
    "between": "the first and last date of the study, if the traps' dates go beyond them",
    "traps_columns": "the traps' columns of name, x and y, if their headings are not plain",
    "traps_sheet": "the sheet or R object that holds the traps",
    "traps_where": "the rows of the traps to keep, such as year=2021",
}


def data_for(name: str, arguments: Namespace) -> Data:
    data = _whole_data(name, arguments)
    if not arguments.subset:
        return data
    if not hasattr(data, "subset"):
        raise cm.DataError("--subset needs histories or an m-array. For other rows use --where.")
    return data.subset(_values.conditions(arguments.subset))


def describes_traps(arguments: Namespace) -> bool:
    """Whether the one file is of traps, as flags for them with no --traps show."""
    return arguments.hint_traps is None and bool(_hints(arguments).keys() & OF_TRAPS)


def traps_alone(arguments: Namespace) -> cm.Traps:
    hints = _hints(arguments)
    of_traps = _for_traps(hints)
    return cm.read_traps(arguments.data, **(hints | of_traps))


def _hints(arguments: Namespace) -> dict[str, Any]:
    names = [*Hints.arguments(), *OF_REMOVALS, *OF_FATES, *OF_TRAPS]
    typed = {name: getattr(arguments, f"hint_{name}") for name in names}
    return {name: _values.hint(name, text) for name, text in typed.items() if text is not None}


def _whole_data(name: str, arguments: Namespace) -> Data:
    hints = _hints(arguments)
    if not Path(name).is_file() and name in cm.datasets.names():
        if hints:
            hint = next(iter(hints))
            raise cm.DataError(
                f"--{hint} is for reading a file, and {name} is bundled. For a model's option use "
                f"--option {hint}=...."
            )
        return cm.datasets.load(name)
    if name.isidentifier() and not Path(name).exists():
        raise cm.DataError(
            f"There is no file {name}. {unknown('data set', name, cm.datasets.names()[:5])}"
        )
    if isinstance(table := hints.get("occasion_covariates"), str):
        try:
            hints["occasion_covariates"] = pd.read_csv(Path(table))
        except ValueError as error:
            raise cm.DataError(
                f"{table} must be a plain CSV file with a row for each occasion."
            ) from error
    if _is_given(hints, OF_REMOVALS, ["passes"]):
        return cm.read_removals(name, **hints)
    if _is_given(hints, OF_FATES, ["start", "end", "dead"]):
        return cm.read_fates(name, **hints)
    if _is_given(hints, OF_TRAPS, ["traps"]):
        shared = {key: hints[key] for key in ("dayfirst", "decimal", "missing") if key in hints}
        of_traps = _for_traps(hints) | {"usage": hints.pop("usage", None)}
        hints["traps"] = cm.read_traps(hints["traps"], **of_traps, **shared)
    return cm.read(name, **hints)


def _is_given(hints: dict[str, Any], design: dict[str, str], needed: list[str]) -> bool:
    """Whether any flag of the design is there. Then all that it needs must be."""
    given = [name for name in design if name in hints]
    if given and (lacking := [name for name in needed if name not in hints]):
        flags = " and ".join(map(flag_for, lacking))
        raise cm.DataError(f"{flag_for(given[0])} needs {flags} too.")
    return bool(given)


def _for_traps(hints: dict[str, Any]) -> dict[str, Any]:
    """Take out of the hints those for `read_traps`, under its own names for them."""
    of_traps = {name.removeprefix("traps_"): hints.pop(name) for name in OF_TRAPS if name in hints}
    if columns := of_traps.pop("columns", None):
        if len(columns) != 3:
            raise cm.DataError("--traps-columns takes three names, as in station,east,north.")
        of_traps |= dict(zip(("trap", "x", "y"), columns))
    return of_traps
