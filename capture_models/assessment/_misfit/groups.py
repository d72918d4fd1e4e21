"""The groups of animals in which the tests of fit are repeated.

Pooled tests miss a misfit that cancels between groups, or that the pooled totals absorb.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from capture_models._formulas.parse import Formula, parse
from capture_models._registry import builder_options, formula_parameters, lookup
from capture_models._shared import Array
from capture_models.assessment._misfit import formulas
from capture_models.assessment._misfit.battery import Cause, Group, Statistics
from capture_models.inference._heading import options_in_force
from capture_models.inference._posterior import Posterior
from capture_models.observations._covariates import says_unknown

_FEWEST_ANIMALS = 10
_MOST_COVARIATES = 4
_MOST_GROUPS = 12  # of one covariate; the largest are taken


def of_units(fit: Posterior) -> list[Group]:
    """The groups, with their members among the likelihood's units."""
    if formulas.covariates(fit).columns.empty or (units := fit.likelihood().units).rows is None:
        return []
    return of_rows(fit, units.each(units.rows))


def of_rows(fit: Posterior, rows: Array) -> list[Group]:
    """The same, for units that come from these rows of the data."""
    table, found = formulas.covariates(fit), []
    for name in _factors(fit)[:_MOST_COVARIATES]:
        codes, levels = pd.factorize(table[name], sort=True)
        sizes = np.bincount(codes[rows], minlength=len(levels))
        largest = np.argsort(-sizes, kind="stable")[:_MOST_GROUPS]
        for i in largest[(sizes[largest] >= _FEWEST_ANIMALS) & (sizes[largest] < len(rows))]:
            members, level = np.flatnonzero(codes[rows] == i), levels.tolist()[i]
            causes = partial(_difference, fit, name), partial(_within, fit, name, level)
            found.append(Group(name, level, members, *causes))
    return found


def with_groups(
    statistics: Callable[[Array], Statistics], groups: Sequence[Group]
) -> Callable[[Array], Statistics]:
    """The statistics of all the animals, and of each group. Animals are the second axis."""

    def of_all(y: Array) -> Statistics:
        found = dict(statistics(y))
        for group in groups:
            of_group = statistics(y[:, group.members])
            found |= {group.key(name): values for name, values in of_group.items()}
        return found

    return of_all


def _listed(value: Any) -> list[str]:
    return [value] if isinstance(value, str) else list(value or ())


def _used(fit: Posterior) -> list[str]:
    """The covariates that the model's formulas or strata tell apart."""
    in_formulas = [name for formula in _formulas(fit) for name in formula.variables]
    return [*in_formulas, *_listed(fit.options.get("strata"))]


def _factors(fit: Posterior) -> list[str]:
    """The covariates that divide the animals into groups, with those of the model first."""
    table = formulas.covariates(fit)
    if table.columns.empty:
        return []
    used, imputed = _used(fit), _listed(fit.options.get("impute"))
    as_levels = [name for formula in _formulas(fit) for name in formula.levelled]
    as_levels += _listed(fit.options.get("strata"))

    def is_factor(name: str) -> bool:
        column = table[name]
        # Replicates draw an imputed category anew.
        if name in imputed or column.isna().any() or (count := column.nunique()) < 2:
            return False
        if pd.api.types.is_numeric_dtype(column) and count > 2:
            return name in as_levels
        if name in used:
            return True
        # An animal that is caught more often is less often of unknown sex, whatever the model.
        return count <= _MOST_GROUPS and not any(says_unknown(x, name) for x in column.unique())

    return sorted(filter(is_factor, table), key=lambda name: name not in used)


def _formulas(fit: Posterior) -> list[Formula]:
    """Those that are options of the model, and may use an animal's covariates."""
    options = options_in_force(fit.name, fit.data, fit.options)
    return [
        parse(x.name, options[x.name])
        for x in formula_parameters(lookup(fit.name))
        if isinstance(options.get(x.name), str) and "cell" not in x.varies_over
    ]


def _difference(fit: Posterior, name: str) -> Cause:
    """First a shift for each group in every formula, and then formulas wholly their own."""
    text = f"the groups of {name} differ, more than this model allows"
    apart = "It may be simpler to fit each data.subset(...) alone."
    if name not in _used(fit):
        apart = f"Ignore this if {name} was worked out from the captures themselves."
    given = _formulas(fit)
    if lacking := [x for x in given if name not in x.variables]:
        wider = {x.name: formulas.with_group(x, name) for x in lacking}
        return Cause(text, fit.name, fit.options | wider, apart)
    if given:
        wider = {x.name: formulas.crossed(x, name, x.terms) for x in given}
        return Cause(text, fit.name, fit.options | wider, apart)
    if "strata" in builder_options(fit.name, fit.options) and name not in _used(fit):
        strata = [*_listed(fit.options.get("strata")), name]
        return Cause(text, fit.name, fit.options | {"strata": strata}, apart)
    return Cause(text, advice="Fit each data.subset(...) alone.")


def _within(fit: Posterior, name: str, level: Any, cause: Cause) -> Cause:
    """A cause that holds in one group. The terms that its remedy adds may then differ by group."""
    options = dict(cause.options)
    for old in _formulas(fit):
        if isinstance(text := options.get(old.name), str):
            new = parse(old.name, text)
            if added := [term for term in new.terms if term not in old.terms]:
                options[old.name] = formulas.crossed(new, name, added)
    advice = f"{cause.advice} It may be simpler to fit each data.subset(...) alone."
    text = f"where {name} is {level}, {cause.text}"
    return replace(cause, text=text, options=options, advice=advice.strip())
