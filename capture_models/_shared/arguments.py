"""Checking the arguments that a user gave, and those that many calls share."""

import difflib
import sys
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
from tqdm import tqdm

from capture_models.errors import ModelError


def unknown(what: str, given: object, valid: Iterable[object]) -> str:
    """The message for a name that is not among the valid ones."""
    names = list(dict.fromkeys(map(str, valid)))
    close = difflib.get_close_matches(str(given), names, n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    choices = f"Choose from: {', '.join(names)}." if names else "There are none; leave it out."
    shown = f"(a {type(given).__name__})" if "\n" in repr(given) else repr(given)
    return f"Unknown {what} {shown}.{guess} {choices}"


def check_choice(what: str, given: object, valid: Iterable[object]) -> None:
    choices = list(valid)
    if not (given is None or isinstance(given, str)) or given not in choices:
        raise ModelError(unknown(what, given, choices))


def check_whole(
    what: str, value: Any, least: int, optional: bool = False, most: float = np.inf
) -> None:
    if not ((optional and value is None) or (isinstance(value, Integral) and int(value) >= least)):
        raise ModelError(f"{what} must be a whole number, at least {least}; got {value!r}.")
    if value is not None and int(value) > most:
        raise ModelError(f"{what} is {value:,}, above the limit of {most:,}. Lower it.")


def interval_levels(level: float) -> list[float]:
    """The median's and the equal-tailed interval's probabilities, for a valid level."""
    if not (isinstance(level, Real) and 0 < level < 1):
        raise ModelError(f"level must be between 0 and 1, such as 0.95; got {level!r}.")
    return [0.5, round((1 - level) / 2, 12), round((1 + level) / 2, 12)]


def chosen_seed(seed: int | None) -> int:
    """The user's seed, or a new one for the result to record."""
    check_whole("seed", seed, 0, optional=True)
    return int(np.random.default_rng().integers(2**31) if seed is None else seed)


def wants_progress(progress: bool | None) -> bool:
    if progress is None:
        return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return progress


def progress_bar(progress: bool | None, *arguments: Any, **options: Any) -> tqdm:
    """A bar that shows only if it is wanted and the work is long."""
    return tqdm(*arguments, **options, delay=2, disable=not wants_progress(progress), leave=False)
