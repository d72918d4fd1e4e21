"""How often one list records a case: Poisson, or with rates that differ as a gamma does."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from capture_models._shared import Array, Generator, Tensor, limits, pt
from capture_models.components._model.variables import as_data

FAMILIES = ("poisson", "geometric", "negative_binomial")


@dataclass(frozen=True)
class Family:
    """The variance of a count is its mean plus `dispersion` times the mean squared."""

    log_rate: Tensor  # by class
    dispersion: Tensor | float  # 0 is the Poisson, and 1 the geometric

    @property
    def _is_poisson(self) -> bool:
        return isinstance(self.dispersion, float) and not self.dispersion

    @property
    def _spread(self) -> Tensor:
        return pt.maximum(pt.as_tensor(self.dispersion, dtype="float64"), 1e-100)

    def _log_widening(self) -> Tensor:
        """log(1 + dispersion * rate)."""
        return pt.softplus(pt.log(self._spread) + self.log_rate)

    def log_never(self) -> Tensor:
        log_q = -pt.exp(self.log_rate) if self._is_poisson else -self._log_widening() / self._spread
        return pt.minimum(log_q, -1e-300)

    def given_listed(self, kind: Array, times: Array) -> Tensor:
        """The log probability of being listed so many times, for cases of these classes."""
        at, log_q = as_data(kind, "int64"), self.log_never()
        log_odds = self.log_rate if self._is_poisson else self.log_rate - self._log_widening()
        logs = as_data(times) * log_odds[at] + (log_q - pt.log1mexp(log_q))[at]
        if isinstance(self.dispersion, float):
            return logs - as_data(gammaln(times + 1)) if self._is_poisson else logs
        most = int(times.max())
        limits.check("A case has", most, "entries", limits.TIMES_CAUGHT, "Check that count")
        # A sum, since a difference of gamma functions has no digits left near the Poisson.
        rising = pt.log1p(self._spread * as_data(np.arange(most))).cumsum()
        return logs + rising[as_data(times - 1, "int64")] - as_data(gammaln(times + 1))


def draw_listed(rng: Generator, rate: Array, dispersion: float) -> Array:
    """Counts above 0: the time of a case's first entry, and then its entries in the time left."""
    spread = max(float(dispersion), 1e-12)
    found = -np.expm1(-np.log1p(spread * rate) / spread)
    used = np.expm1(-spread * np.log1p(-rng.random(len(rate)) * found)) / spread
    frailty = rng.gamma(1 / spread + 1, 1 / (1 / spread + used))
    return 1 + rng.poisson(np.nan_to_num(frailty * (rate - used)).clip(0, 1e15))
