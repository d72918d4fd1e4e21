"""What a fit's formulas already allow for, and the same formulas with one thing more."""

import numpy as np

from capture_models._formulas.parse import Formula
from capture_models.observations import CaptureHistories, Data


def extended(formula: Formula, term: str) -> str:
    if formula.terms == ((),) and not formula.random:
        return f"~{'1 + ' * term.startswith('(')}{term}"
    return f"~{formula.text.strip().removeprefix('~').strip()} + {term}"


def is_free_by_time(formula: Formula) -> bool:
    """Whether every occasion has its own effect, fixed or random."""
    parts = [part for term in (*formula.terms, formula.random) for part in term]
    return any(part.variables == ["time"] and (part.is_plain or part.is_cast) for part in parts)


def with_time(formula: Formula, data: Data) -> str:
    """A fixed effect of time would swallow any covariate of the occasion."""
    smooth = {"time", "trend", *data._by_occasion} - set(data._keys)
    keeps_slopes = smooth & set(formula.variables) and not formula.random
    return extended(formula, "(1|time)" if keeps_slopes else "time")


def uses_past_captures(formula: Formula, data: Data) -> bool:
    """Whether a covariate copies the histories. Replicates would keep the study's own values."""
    if not isinstance(data, CaptureHistories):
        return False
    caught, at_large = data.histories[:, :-1], data._at_large()[:, 1:]
    for name, columns in data._series().items():
        if name in formula.variables:
            values = data._covariates.reindex(columns=[x or "" for x in columns[1:]]).to_numpy()
            pairs = set(zip(values[at_large].tolist(), caught[at_large].tolist()))
            if len(pairs) == 2 == len({x for x, _ in pairs}) == len(np.unique(caught[at_large])):
                return True
    return False
