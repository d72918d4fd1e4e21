"""Trying a misfit's remedy: whether it runs, and how far it moves the estimates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from capture_models._building import build_compact
from capture_models._registry import OF_EVERY_MODEL, default_options, in_full, lookup
from capture_models._shared import Array, collect
from capture_models._shared.doubts import Kind, of_kind
from capture_models._shared.labels import variable_of
from capture_models.assessment._misfit import maxima
from capture_models.assessment._misfit.battery import Cause, failures
from capture_models.assessment._misfit.choosing import CHEAP, size_of, tested
from capture_models.components._model.built import BuiltModel
from capture_models.errors import DataError, ModelError
from capture_models.inference._maximum.result import Maximum, built_for, peak_of, wald_summary
from capture_models.inference._posterior import Posterior

# An estimate has moved if it shifts by so many standard errors, or they grow by such a factor.
_SHIFT, _WIDENING = 0.75, 1.5
# The most remedies that are tried in turn, each for what the one before left.
_MOST_STEPS = 3


@dataclass(frozen=True)
class Effect:
    """What allowing for a misfit does to the estimates."""

    text: str
    is_harmless: bool  # a model that passes the tests was found, and nothing moved on the way


@dataclass(frozen=True)
class _Change:
    """One row's estimate and standard error, without the remedy and with it."""

    label: str
    before: float
    error: float
    after: Array  # several, if the remedy lets it vary over time
    error_after: float
    where: str = ""  # the group or age that this is for, if the remedy tells them apart

    @property
    def shift(self) -> float:
        return float(np.abs(self.after - self.before).max() / self.error)

    @property
    def is_wider(self) -> bool:
        return self.error_after > _WIDENING * self.error

    @property
    def has_moved(self) -> bool:
        return self.shift > _SHIFT or self.is_wider

    def __str__(self) -> str:
        # To the first two figures of the standard error, or to whole numbers.
        decimals = int(np.clip(1 - np.floor(np.log10(self.error)), 0, 10))
        values = self.before, self.after.min(), np.median(self.after), self.after.max()
        before, least, middle, most = (f"{x:.{decimals}f}" for x in values)
        if np.isinf(self.after).any():
            return f"leaves {self.label}, now {before}, with no upper limit"
        if len(self.after) > 1:
            return (
                f"moves {self.label} from {before} to between {least} and {most} over time"
                f"{self.where}, with a median of {middle}"
            )
        text = (
            f"moves {self.label} from {before} to {middle}{self.where}, "
            f"by {self.shift:.1f} standard errors"
        )
        if self.is_wider and np.isfinite(self.error_after):
            text += f", and makes its interval {self.error_after / self.error:.1f} times as wide"
        return text


def vetted(fit: Posterior, cause: Cause) -> Cause:
    """The cause, with its call only if that runs and is not the one that was made."""
    if not cause.model:
        return cause
    accepted = {*default_options(lookup(cause.model).builder), *OF_EVERY_MODEL}
    cause = replace(cause, options={k: x for k, x in cause.options.items() if k in accepted})
    no_call = Cause(cause.text, advice=cause.advice)
    try:
        with collect():
            built = build_compact(cause.model, fit.data, None, _options(fit, cause))
    except (DataError, ModelError):
        return no_call
    return no_call if cause.model == fit.name and _is_same(fit, cause, built) else cause


def _options(fit: Posterior, cause: Cause) -> dict[str, Any]:
    return {**fit.options, **cause.options} if cause.model == fit.name else dict(cause.options)


def _is_same(fit: Posterior, cause: Cause, built: BuiltModel) -> bool:
    """Whether every option is as it was, or is a formula that can say no more than it did."""
    given = in_full(fit.name, fit.options)
    changed = [
        name
        for name, value in cause.options.items()
        if value is not given.get(name) and repr(value) != repr(given.get(name))
    ]
    before, after = _freedom(fit.built), _freedom(built)
    return all(name in before and before[name] == after.get(name) for name in changed)


def _freedom(built: BuiltModel) -> Mapping[str, tuple[int, int]]:
    """For each formula: the rank of its design, and the number of its random effects."""
    designs = {rate.name: rate.design for rate in built.rates}
    return {
        name: (
            int(np.linalg.matrix_rank(x.matrix(x.rows))),
            len(x.formula.random) + x.formula.of_animals,
        )
        for name, x in designs.items()
    }


def effect_of(fit: Posterior, cause: Cause, c_hat: float) -> Effect | None:
    """Maximise the model with the remedy and without, if both are cheap.

    A remedy that moves nothing may leave another misfit that does, so it is tested in its turn.
    """
    # The user's own terms bear on the estimates, and a maximum would leave them out.
    if not cause.model or fit.extension or size_of(fit) > CHEAP:
        return None
    if (original := maxima.of_fit(fit)) is None:
        return None
    effect, current = None, fit
    for step in range(_MOST_STEPS):
        mended = maxima.if_cheap(cause.model, fit.data, _options(current, cause))
        if mended is None or not (changes := _changes(original, mended, c_hat)):
            break
        change = next((x for x in changes if x.has_moved), changes[0])
        that = "that, with a remedy for what then still fails," if step else "that"
        text = f"By maximum likelihood, {that} {change}."
        if change.has_moved:
            return Effect(text, False)
        current = maxima.as_posterior(mended)
        outcomes = tested(current).outcomes
        if not (failed := failures(outcomes)):
            is_sure = not of_kind(mended.warnings, Kind.UNBOUNDED, Kind.RIVAL_PEAK)
            is_all_compared = len(changes) == len(_watched(original))
            return Effect(text + _others(changes[1:]), is_sure and is_all_compared)
        effect = effect or Effect(f"{text} But that model fails a test too.", False)
        if not (cause := vetted(current, failed[0].cause)).model:
            break
    return effect


def _others(changes: list[_Change]) -> str:
    if not changes:
        return ""
    names = " or ".join(variable_of(x.label) for x in changes)
    return f" No value of {names} moves by more than {max(x.shift for x in changes):.1f}."


def _watched(result: Maximum) -> list[str]:
    """The main estimate, any abundance by state, and then the population's rates."""
    built, entry = built_for(result), lookup(result.name)
    main = entry.headline if entry.headline in built.reported else built.reported[0]
    rates = [x.name for x in built.rates if x.parameter.about == "population"]
    counts = map(entry.quantity, built.abundance.parts if built.abundance else ())
    by_state = [x.name for x in counts if x.is_watched and "state" in x.varies_over]
    return list(dict.fromkeys([main, *by_state, *rates]))


def _changes(original: Maximum, mended: Maximum, c_hat: float) -> list[_Change]:
    """For each quantity that both report, the row that moves most."""
    found = []
    for name in _watched(original):
        changes = _changes_of(_rows(original, name, c_hat), _rows(mended, name, c_hat))
        if changes:
            found.append(max(changes, key=lambda x: (x.has_moved, x.shift)))
    return found


def _rows(result: Maximum, name: str, c_hat: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A quantity's rows of the summary, and the group, age or time that each is for."""
    summary = wald_summary(result)
    summary["se"] *= c_hat**0.5
    rows = summary[[variable_of(label) == name for label in summary.index]]
    for rate in built_for(result).rates:
        grid, axes = rate.design.grid()
        if rate.name == name and len(grid) == len(rows):
            return rows, grid[axes].astype(str).set_axis(rows.index)
    if len(rows) == 1:
        return rows, pd.DataFrame(index=rows.index)
    if "to" in (coords := peak_of(result).coords.get(name, {})):  # staying has rows but no formula
        cells = pd.MultiIndex.from_product(list(coords.values()), names=list(coords))
        settings = cells.to_frame(index=False).rename(columns={"interval": "time"})
        return rows, settings.astype(str).set_axis(rows.index)
    return rows, pd.DataFrame({"row": rows.index}, rows.index)


def _changes_of(
    original: tuple[pd.DataFrame, pd.DataFrame], mended: tuple[pd.DataFrame, pd.DataFrame]
) -> list[_Change]:
    """Each row beside those into which the remedy splits it, for one group or age at a time."""
    (before, settings), (after, settings_after) = original, mended
    shared = [x for x in settings if x in settings_after]
    if len(shared) < settings.shape[1]:
        return []
    splits = [x for x in settings_after if x not in (*shared, "time", "row")]
    changes = []
    for label, row in before[(before["se"] > 0) & np.isfinite(before["se"])].iterrows():
        is_match = (settings_after[shared] == settings.loc[label, shared]).all(axis=1)
        matches = after[is_match & after["estimate"].notna()]
        keys = [settings_after.loc[matches.index, x] for x in splits] or np.zeros(len(matches))
        for _, part in matches.groupby(keys):
            where = ""
            if splits:
                setting = settings_after.loc[part.index[0], splits]
                where = " where " + " and ".join(f"{k} is {x}" for k, x in setting.items())
            # A share of the data always has the wider interval, and that says nothing.
            error = part["se"].iloc[0] if len(matches) == 1 else np.nan
            figures = row["estimate"], row["se"], part["estimate"].to_numpy(), error
            changes.append(_Change(str(label), *figures, where))
    return changes
