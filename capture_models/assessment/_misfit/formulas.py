"""What a fit's formulas already allow for, and the same formulas with one thing more."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from capture_models._formulas.parse import ANIMAL, Formula, Term
from capture_models._formulas.scope import PAIR
from capture_models.assessment._misfit.battery import Cause
from capture_models.components._classes.mixture import MIXTURE
from capture_models.components._condition.losses import lasting_covariates
from capture_models.inference._posterior import Posterior
from capture_models.observations import Timed
from capture_models.observations import _has as has
from capture_models.observations._covariates import time_varying
from capture_models.observations._histories.animals import codes_of, recapturable
from capture_models.observations._needs import covariate_table, has_column
from capture_models.observations._schedule import covariates_by_occasion

_HIDDEN_TERMS = {ANIMAL: f"(1|{ANIMAL})", MIXTURE: MIXTURE}


def extended(formula: Formula, term: str) -> str:
    """The formula's text with one more term."""
    if formula.terms == ((),) and not (formula.random or formula.offsets):
        return f"~1 + {term}" if term.startswith("(") else f"~{term}"
    return f"~{formula.text.strip().removeprefix('~').strip()} + {term}"


def written(name: str) -> str:
    """A covariate's name, as a formula takes it."""
    return name if name.isidentifier() else f"`{name}`"


def with_group(formula: Formula, name: str) -> str:
    """With a shift for each group; or, for a rate of moves, with each move by group."""
    if "to" in formula.variables:
        return crossed(formula, name, formula.terms)
    return extended(formula, written(name))


def crossed(formula: Formula, name: str, terms: Sequence[Term]) -> str:
    """The formula's text, with these of its terms free to differ between groups."""
    others = [term for term in terms if all(name not in part.variables for part in term)]
    wanted = [[*(part.name for part in term), written(name)] for term in [(), *others]]
    present = [{part.name for part in term} for term in formula.terms]
    added = dict.fromkeys(":".join(parts) for parts in wanted if set(parts) not in present)
    return extended(formula, " + ".join(added)) if added else formula.text


def covariates(fit: Posterior) -> pd.DataFrame:
    """Those of the animals that stay the same for life."""
    if has.histories(fit.data):
        return lasting_covariates(fit.data)
    return fit.data.covariates if has.only_frequencies(fit.data) else covariate_table(fit.data)


def covariate_advice(fit: Posterior, rates: Sequence[str]) -> str:
    """A sentence that offers these rates the covariates that they do not yet use."""
    given = [x.design.formula for x in fit.built.rates if x.name in rates]
    table = covariates(fit).dropna(axis=1)
    unused = [
        name
        for name in table
        if table[name].nunique() > 1 and not any(name in x.variables for x in given)
    ]
    if not unused:
        return "The data have no further covariate that might explain it."
    offered = ", ".join(unused[:4])
    return f"Let {' or '.join(rates)} depend on what sets them apart. Not yet tried: {offered}."


def unequal_animals(fit: Posterior, capture: Formula, text: str) -> Cause:
    """Offer a normal effect, which costs one parameter; or else two classes."""
    taken = [x for x in _HIDDEN_TERMS if x in capture.variables or has_column(fit.data, x)]
    wider = [extended(capture, term) for x, term in _HIDDEN_TERMS.items() if x not in taken]
    advice = covariate_advice(fit, [capture.name])
    if not wider:
        return Cause(text, advice=advice)
    if len(wider) > 1:
        advice = f'Compare it with two classes, {capture.name}="{wider[1]}". {advice}'
    return Cause(text, fit.name, fit.options | {capture.name: wider[0]}, advice)


def frees_first_interval(fit: Posterior, formula: Formula, age: str) -> bool:
    """Whether the formula can give the first interval after marking a rate of its own."""
    design = next((x.design for x in fit.built.rates if x.name == formula.name), None)
    if design is None or age not in design.formula.variables or age in design.formula.levelled:
        return age in formula.variables
    design = design.split_by([age])
    matrix, is_first = design.matrix(design.rows), design.rows[age].astype(float).to_numpy() == 0
    return np.allclose(matrix @ np.linalg.lstsq(matrix, 1.0 * is_first)[0], is_first, atol=1e-6)


def is_free_by_time(formula: Formula) -> bool:
    """Whether every occasion has its own effect, fixed or random."""
    groupings = [effect.by for effect in formula.random]
    parts = [part for term in (*formula.terms, *groupings) for part in term]
    return any(part.variables == ["time"] and (part.is_plain or part.is_cast) for part in parts)


def with_time(formula: Formula, data: Timed) -> str:
    """A fixed effect of time would swallow any covariate of the occasion."""
    by_occasion, groups = covariates_by_occasion(data)
    smooth = {"time", "trend", *by_occasion} - set(groups)
    keeps_slopes = smooth & set(formula.variables) and "time" not in formula.grouping
    return extended(formula, "(1|time)" if keeps_slopes else "time")


def is_free_by_move(formula: Formula) -> bool:
    """Whether every pair of states has its own effect, fixed or random."""
    terms = [*formula.terms, *(effect.by for effect in formula.random)]
    return any(set(PAIR) <= {part.name for part in term} for term in terms)


def with_moves(fit: Posterior, formula: Formula) -> str:
    """A fixed effect of each move would swallow any covariate of the pairs."""
    keeps_slopes = set(fit.options.get("pairs") or ()) & set(formula.variables)
    return extended(formula, "(1|state:to)" if keeps_slopes else "state:to")


def uses_past_captures(formula: Formula, data: Timed) -> bool:
    """Whether a covariate copies the histories. Replicates would keep the study's own values."""
    if not has.histories(data):
        return False
    caught, at_large = codes_of(data)[:, :-1] > 0, recapturable(data)[:, 1:]
    covariates = data.covariates
    for name, columns in time_varying(covariates, data.labels).items():
        if name in formula.variables:
            values = covariates.reindex(columns=[x or "" for x in columns[1:]]).to_numpy()
            pairs = set(zip(values[at_large].tolist(), caught[at_large].tolist()))
            if len(pairs) == 2 == len({x for x, _ in pairs}) == len(np.unique(caught[at_large])):
                return True
    return False
