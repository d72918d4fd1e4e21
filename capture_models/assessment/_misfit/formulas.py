"""What a fit's formulas already allow for, and the same formulas with one thing more."""

import numpy as np

from capture_models._formulas.parse import Formula
from capture_models.observations import Timed
from capture_models.observations import _has as has
from capture_models.observations._covariates import time_varying
from capture_models.observations._histories.animals import codes_of, recapturable
from capture_models.observations._schedule import covariates_by_occasion


def extended(formula: Formula, term: str) -> str:
    """The formula's text with one more term."""
    if formula.terms == ((),) and not (formula.random or formula.offsets):
        return f"~1 + {term}" if term.startswith("(") else f"~{term}"
    return f"~{formula.text.strip().removeprefix('~').strip()} + {term}"


def is_free_by_time(formula: Formula) -> bool:
    """Whether every occasion has its own effect, fixed or random."""
    parts = [part for term in (*formula.terms, formula.random) for part in term]
    return any(part.variables == ["time"] and (part.is_plain or part.is_cast) for part in parts)


def with_time(formula: Formula, data: Timed) -> str:
    """A fixed effect of time would swallow any covariate of the occasion."""
    by_occasion, groups = covariates_by_occasion(data)
    smooth = {"time", "trend", *by_occasion} - set(groups)
    keeps_slopes = smooth & set(formula.variables) and not formula.random
    return extended(formula, "(1|time)" if keeps_slopes else "time")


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
