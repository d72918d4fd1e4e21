"""What Cormack's and Jolly and Seber's models share: an animal's fate after its first capture."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from capture_models._formulas.design import Design
from capture_models._formulas.scope import Profiles
from capture_models._types import Array, Tensor
from capture_models.errors import _check_choice
from capture_models.models._parts import datum
from capture_models.models._rate import rate, rate_priors
from capture_models.priors import Prior

# A run of this many steps, each of at least exp(_FLOOR), cannot underflow.
_RUN, _FLOOR = 18, -35.0
_MOST_POSSIBLE = 3000


@dataclass(frozen=True)
class Spells:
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


def possible_returns(
    spells: Spells, profiles: Profiles, sampled: Array, logs: list[Tensor]
) -> Tensor:
    """Log probabilities of the m-array's cells, filled or not, for the releases that were made."""
    step = np.arange(spells.caught.shape[1])
    let_go = spells.caught & ((step < spells.last[:, None]) | spells.released[:, None])
    could = (profiles.total(let_go) > 0)[..., None] & sampled[profiles.leaders, None]
    cells = np.random.default_rng(0).permutation(np.argwhere(np.triu(could, 1)))
    profile, release, again = cells[:_MOST_POSSIBLE].T
    caught = (step == release[:, None]) | (step == again[:, None])
    return weigh_events(Spells(caught, np.zeros(len(caught), bool)).events(), logs, profile)


def open_priors(link: str) -> dict[str, tuple[str, Prior]]:
    _check_choice("link", link, ("logit", "probit"))
    sigma = 2.5 if link == "logit" else 1.5
    return rate_priors("phi", sigma) | rate_priors("p", sigma)


def survival(design: Design, given: Mapping[str, Prior] | None, link: str, times: Array) -> Tensor:
    """Add phi, and return the log probability of surviving each whole interval."""
    intervals = np.diff(times)
    typical = max(0.6 ** (1 / intervals.mean()), 0.01)
    return rate(design, given, link, typical).on_grid()[0] * datum(intervals)


def capture(
    design: Design, given: Mapping[str, Prior] | None, link: str, sampled: Array
) -> tuple[Tensor, Tensor]:
    """Add p, and return log p and log(1 - p). Where nobody looked, p is 0."""
    log_p, log_miss = rate(design, given, link).on_grid()
    if sampled.all():
        return log_p, log_miss
    return log_p + datum(np.where(sampled, 0, -1e6)), log_miss * datum(sampled)


def fates(log_survive: Tensor, log_p: Tensor, log_miss: Tensor, size: int) -> list[Tensor]:
    """The log probability of each kind of `Spells.events`, by profile and interval."""
    log_stay = log_survive + log_miss
    chi = look_ahead(-pt.expm1(log_survive), log_stay, 1.0, size)
    return [log_stay, log_survive + log_p, pt.log(pt.maximum(chi, 1e-300))]


def look_ahead(now: Tensor, log_carry: Tensor, end: Tensor, size: int) -> Tensor:
    """x[t] = now[t] + carry[t] x[t + 1] along the last axis, where x[size] is `end`."""
    log_carry = pt.maximum(log_carry, _FLOOR)
    runs: list[Tensor] = []
    for start in reversed(range(0, size, _RUN)):
        n = min(_RUN, size - start)
        a, steps = (x if n == size else x[:, start : start + n] for x in (now, log_carry))
        reach = pt.exp(steps @ np.triu(np.ones((n, n)), 1))
        beyond = pt.exp(steps.sum(1, keepdims=True)) * (runs[0][:, :1] if runs else end)
        runs.insert(0, ((a * reach) @ np.tril(np.ones((n, n))) + beyond) / reach)
    return runs[0] if len(runs) == 1 else pt.concatenate(runs, axis=1)


def weigh_events(counts: Array, logs: list[Tensor], profile: Array | None = None) -> Tensor:
    """The log probability of each row of counts. Rows are profiles unless `profile` maps them."""
    rows = logs if profile is None else [x[profile] for x in logs]
    return pt.add(*(datum(counts[:, kind]) * x for kind, x in enumerate(rows))).sum(1)
