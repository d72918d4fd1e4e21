"""What Cormack's and Jolly and Seber's models share: an animal's fate after its first capture."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from capture_models._formulas.design import Design
from capture_models._formulas.scope import Profiles
from capture_models._shared import Array, Tensor, check_choice, limits, pt
from capture_models.components._model.units import MOST_POSSIBLE
from capture_models.components._model.variables import as_data
from capture_models.components._parameters.rate import Rate, rate, rate_priors
from capture_models.observations import Timed
from capture_models.observations._histories.animals import Histories
from capture_models.priors import Prior

# A run of this many steps, each of at least exp(_FLOOR), cannot underflow.
_RUN, _FLOOR = 18, -35.0
# So many counts come from a profile for each animal, which fills few of its cells.
_MOSTLY_EMPTY = 15_000


@dataclass(frozen=True)
class FollowUp:
    """Rows of captures, each followed from its first until its loss or the end of the study."""

    caught: Array
    released: Array  # after the last capture

    @property
    def first(self) -> Array:
        return self.caught.argmax(1)

    @property
    def last(self) -> Array:
        return self.caught.shape[1] - 1 - self.caught[:, ::-1].argmax(1)

    def events(self) -> Array:
        """By row, kind and interval: survived and missed; survived and caught; never seen again."""
        step, last = np.arange(self.caught.shape[1] - 1), self.last[:, None]
        alive = (step >= self.first[:, None]) & (step < last)
        again = self.caught[:, 1:]
        return np.stack([alive & ~again, alive & again, (step == last) & self.released[:, None]], 1)


class Fates(NamedTuple):
    """The log probability of each kind of `FollowUp.events`, by profile and interval."""

    missed: Tensor
    caught: Tensor
    never_again: Tensor


def possible_returns(
    follow_up: FollowUp, profiles: Profiles, sampled: Array, fates: Fates
) -> Tensor:
    """Log probabilities of the m-array's cells, filled or not, for the releases that were made."""
    step = np.arange(follow_up.caught.shape[1])
    let_go = follow_up.caught & ((step < follow_up.last[:, None]) | follow_up.released[:, None])
    could = (profiles.total(let_go) > 0)[..., None] & sampled[profiles.leaders, None]
    cells = np.random.default_rng(0).permutation(np.argwhere(np.triu(could, 1)))
    profile, release, again = cells[:MOST_POSSIBLE].T
    caught = (step == release[:, None]) | (step == again[:, None])
    return log_probability(FollowUp(caught, np.zeros(len(caught), bool)).events(), fates, profile)


def check_open_size(data: Timed) -> None:
    size, subject = data.n_occasions, "The study has"
    longer = "Read longer occasions with by=, or use data.pool"
    limits.check(subject, size, "occasions", limits.OPEN_OCCASIONS, longer)
    if isinstance(data, Histories):
        cells, remedy = len(data.freq) * size, f"{longer}; or merge like rows, or use an m-array"
        limits.check(subject, cells, "rows times occasions", limits.OPEN_CELLS, remedy)


def open_priors(link: str) -> dict[str, Prior]:
    check_choice("link", link, ("logit", "probit"))
    sigma = 2.5 if link == "logit" else 1.5
    return rate_priors("phi", sigma) | rate_priors("p", sigma)


def survival_rate(design: Design, priors: Mapping[str, Prior], link: str, times: Array) -> Rate:
    """Add phi, per unit of time. Searches start where most survive a typical interval."""
    return rate(design, priors, link, max(0.6 ** (1 / np.diff(times).mean()), 0.01))


def where_sampled(capture: Rate, sampled: Array) -> tuple[Tensor, Tensor]:
    """log p and log(1 - p) by profile and occasion. Where nobody looked, p is 0."""
    log_p, log_miss = capture.by_cell()
    if sampled.all():
        return log_p, log_miss
    return log_p + as_data(np.where(sampled, 0, -1e6)), log_miss * as_data(sampled)


def log_chi(log_survive: Tensor, log_miss: Tensor, size: int) -> Tensor:
    """Never being seen again: chi[t] = 1 - S[t] + S[t] (1 - p[t + 1]) chi[t + 1]."""
    chi = sum_backwards(-pt.expm1(log_survive), log_survive + log_miss, 1.0, size)
    return pt.log(pt.maximum(chi, 1e-300))


def sum_backwards(now: Tensor, log_carry: Tensor, end: Tensor, size: int) -> Tensor:
    """x[t] = now[t] + carry[t] x[t + 1] along the last axis, where x[size] is `end`."""
    log_carry = pt.maximum(log_carry, _FLOOR)
    runs: list[Tensor] = []
    for start in reversed(range(0, size, _RUN)):
        n = min(_RUN, size - start)
        a, steps = (x if n == size else x[:, start : start + n] for x in (now, log_carry))
        reach = pt.exp(steps @ np.triu(np.ones((n, n)), 1))
        beyond = pt.exp(steps @ np.ones((n, 1))) * (runs[0][:, :1] if runs else end)
        runs.insert(0, ((a * reach) @ np.tril(np.ones((n, n))) + beyond) / reach)
    return runs[0] if len(runs) == 1 else pt.concatenate(runs, axis=1)


def log_probability(counts: Array, fates: Fates, profile: Array | None = None) -> Tensor:
    """The log probability of each row of counts. Rows are profiles unless `profile` maps them."""
    rows: Sequence[Tensor] = fates
    if profile is not None:
        index = as_data(profile, "int64", fixed_shape=False)
        rows = [x[index] for x in fates]
    weights = [as_data(x, fixed_shape=profile is None) for x in counts.swapaxes(0, 1)]
    return pt.add(*(weight * x for weight, x in zip(weights, rows))).sum(1)


def total_log_probability(counts: Array, fates: Fates) -> Tensor:
    """The sum of `log_probability` over the profiles."""
    if counts.size < _MOSTLY_EMPTY:
        return log_probability(counts, fates).sum()
    terms = []
    for by_cell, x in zip(counts.swapaxes(0, 1), fates):
        filled = np.flatnonzero(by_cell)
        weights = as_data(by_cell.ravel()[filled], fixed_shape=False)
        terms.append((weights * x.ravel()[as_data(filled, "int64", fixed_shape=False)]).sum())
    return pt.add(*terms)
