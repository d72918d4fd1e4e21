"""Whether animals newly caught are in the states that `initial`, or else `entry`, allows."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from capture_models._formulas.parse import Formula
from capture_models._registry import builder_options
from capture_models._shared import Array
from capture_models.assessment._misfit import formulas
from capture_models.assessment._misfit.battery import Cause, Check, in_blocks
from capture_models.components._condition.losses import lasting_covariates
from capture_models.inference._posterior import Posterior

_MOST_LEVELS, _MOST_PERIODS = 20, 6
ENTERING, _ENTERING_BY_TIME = "states of the unmarked", "states of the unmarked by time"


def tests(
    fit: Posterior, initial: Formula, study: Array
) -> tuple[list[Check], Callable[[Array], dict[str, Array]]]:
    """The test, and its statistic of the live records. `study` holds the study's own."""
    size, first = len(fit.data.states), (study[0] > 0).argmax(1)
    columns = _covariates(fit, initial)
    if not formulas.is_free_by_time(initial):
        columns["time"] = in_blocks(np.eye(study.shape[2])[first])
    if not columns:
        return [], lambda _: {}
    names = [name for name, values in columns.items() for _ in values.T]
    table = np.hstack(list(columns.values()))

    def statistics(y: Array) -> dict[str, Array]:
        if y.shape[1] < len(first):  # it compares groups, so one alone has nothing to show
            return {"first states": np.zeros((len(y), table.shape[1] * size))}
        # Each state's surplus over its share in the whole replicate, by column of the table.
        is_in = y[:, np.arange(len(first)), first, None] == np.arange(1, size + 1)
        is_known = is_in.any(2, keepdims=True)
        shares = is_in.sum(1, keepdims=True) / np.maximum(is_known.sum(1, keepdims=True), 1)
        return {"first states": (table.T @ (is_in - is_known * shares)).reshape(len(y), -1)}

    def cause(z: Array) -> Cause:
        name = names[np.abs(z).argmax() // size]
        text = f"the states of animals newly caught differ with {name}, which biases psi"
        wider = formulas.extended(initial, formulas.written(name))
        if initial.name in builder_options(fit.name, fit.options):
            return Cause.mended_by(fit, text, **{initial.name: wider})
        return Cause(text, advice=f'Give initial="{wider}" to given_release.')

    return [Check("first states", "first states", "worst", cause)], statistics


def _covariates(fit: Posterior, initial: Formula) -> dict[str, Array]:
    """By animal, a column for each number or level that the formula lacks and could take."""
    columns, units = {}, fit.likelihood().units
    for name, values in lasting_covariates(fit.data).items():
        if name in initial.variables or values.isna().any() or values.nunique() == 1:
            continue
        if pd.api.types.is_numeric_dtype(values):
            by_row = values.to_numpy(float)[:, None] - values.mean()
        elif values.nunique() <= _MOST_LEVELS:
            by_row = pd.get_dummies(values).to_numpy(float)
        else:
            continue
        columns[str(name)] = units.each(by_row[units.rows])
    return columns


def entry_checks(fit: Posterior, entry: Formula) -> list[Check]:
    """None if each state has a rate of entry for each interval."""
    is_free = any({"state", "time"} <= {part.name for part in term} for term in entry.terms)
    if is_free or fit.data.n_occasions < 3:
        return []
    groups = [formulas.written(x) for x in entry.variables if x in formulas.covariates(fit)]
    text = "the states that recruits enter change over time, more than this model allows"
    cause = Cause.mended_by(fit, text, entry="~" + "*".join([*groups, "state", "time"]))
    return [Check("entry by state", _ENTERING_BY_TIME, "together", lambda _: cause)]


def entry_statistics(y: Array, size: int) -> dict[str, Array]:
    """First captures in each state: at the start and later; and by period, less their shares."""
    first, occasions = (y > 0).argmax(2), y.shape[2]
    code = np.take_along_axis(y, first[..., None], 2)[..., 0]
    periods = min(occasions - 1, _MOST_PERIODS)
    period = np.where(first, 1 + (first - 1) * periods // (occasions - 1), 0)
    shape = len(y), periods + 1, size + 2  # with codes for unseen and for unknown
    cells = np.ravel_multi_index((np.arange(len(y))[:, None], period, code), shape)
    counts = np.bincount(cells.ravel(), minlength=np.prod(shape)).reshape(shape)[..., 1:-1]
    later, by_state = counts[:, 1:], counts[:, 1:].sum(1, keepdims=True)
    shares = by_state / by_state.sum(2, keepdims=True).clip(1)
    return {
        ENTERING: np.hstack([counts[:, 0], by_state[:, 0]]),
        _ENTERING_BY_TIME: (later - later.sum(2, keepdims=True) * shares).reshape(len(y), -1),
    }
