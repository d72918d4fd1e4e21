"""`simulate`: a study of a population whose true values are known."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from capture_models._registry import check_options, lookup
from capture_models._shared.as_code import call_if_writable
from capture_models.components._simulating import Simulated
from capture_models.errors import ModelError
from capture_models.observations import Data
from capture_models.observations._provenance import with_source


def simulate(name: str, *, seed: Any = None, **truth: Any) -> Data:
    """Simulate a study under one of the zoo's models.

    ``p`` and ``phi`` are a number, a list by occasion, or an array with a row for each animal.
    ``occasions`` is needed when no list shows how many there are.

    Parameters
    ----------
    name
        The model. Its true values are, with the optional ones in brackets:

        - ``castledine``, ``binomial``: N, p
        - ``poisson_gamma``: lam, p
        - ``logit``: N, mu, sigma2, occasions
        - ``covariate``: N, covariates (by occasion), beta, [intercept]
        - ``dirichlet``: N, and cell (in binary order, the unseen first) or [alpha]
        - ``closed``: N, p, [b, sigma (both on the logit scale), heterogeneity, weight, covariates]
        - ``loglinear``: N, coef (a main effect for each list), [interactions, as {(1, 2): 0.5}]
        - ``latent_class``: N, weight, p (a row for each class)
        - ``cormack``: released (newly marked, on each occasion but the last), phi, p (from the
          second occasion), [times, covariates, occasion_covariates]
        - ``jolly_seber``: N_super, entry, phi, p, [times, covariates, occasion_covariates].
          With psi or psi_rate it has states: entry is then a table by state and occasion, and
          the rest, with [recognised, states], are as for ``multistate``
        - ``multistate``: released, phi, p (each a number, a list by state, or a table by state and
          time), psi or psi_rate (from, to), [r, recognised, initial, states, and as ``cormack``].
          A further first axis of phi, p, r or psi goes by animal. With r it is a model of deaths
        - ``robust``: N (at first), sessions, phi, p (by session or occasion), [recruits,
          recruitment or growth; leave, stay_away, b, sigma (for life), times (of the sessions),
          covariates; psi, states and initial, with which phi and p go by state]
        - ``pradel``: N (at first), phi, p, [growth, recruitment or seniority; times]
        - ``recovery``: released (on each occasion), S, r or f, [as ``cormack``]
        - ``live_dead``: released, S, p (from the second occasion), r, [F, and as ``cormack``]
        - ``known_fate``: released, S, [censoring, checks (the gap between two, or a list to draw
          from), period (the days of nesting; then age_found, as for checks, and age_slope, on the
          logit scale from S at age 1), and as ``cormack``]
        - ``removal``: N, p (at the mean effort), [effort, covariates]
        - ``single_list``: N, rate (a number, or one per case), [family, dispersion, covariates]
        - ``spatial``: D (a number, or one for each cell of a mask), g0, sigma, traps (see
          `trap_grid`), occasions or usage, [detector, detection, b (on g0's link), buffer or mask
          (where the animals live), groups (as {"F": 0.6, "M": 0.4}; g0 and sigma may go by them)]

        Models of deaths take one more of ``times``, for the end of the last interval.
    seed
        A number or a NumPy generator. The same seed gives the same data.

    Examples
    --------
    >>> simulate("castledine", N=200, p=0.3, occasions=5, seed=1).n_occasions
    5
    """
    data = run(name, truth, np.random.default_rng(seed))[0]
    origin = "" if seed is None else call_if_writable("cm.simulate", [name], truth | {"seed": seed})
    return with_source(data, data.source, origin)


def run(name: str, truth: Mapping[str, Any], rng: np.random.Generator) -> Simulated:
    """The data, and every true value: those given and those drawn."""
    if (process := lookup(name).simulator) is None:
        raise ModelError(f"{name} cannot be simulated. Give its registry entry a simulator.")
    check_options(name, process, truth)
    parameters = inspect.signature(process).parameters.values()
    needed = [p.name for p in parameters if p.default is p.empty]
    if missing := [key for key in needed[1:] if key not in truth]:
        raise ModelError(f"To simulate {name}, give {' and '.join(f'{key}=' for key in missing)}.")
    truth = {
        k: int(x) if k in ("N", "N_super") and isinstance(x, float) and x.is_integer() else x
        for k, x in truth.items()
    }
    data, drawn = process(rng, **truth)
    return with_source(data, f"Simulated under the {name} model", ""), {**truth, **drawn}
