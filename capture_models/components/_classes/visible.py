"""The kinds of animal that can be told apart. Each has a profile for every hidden class."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from capture_models._formulas.profiles import Profiles
from capture_models._shared import Array, Tensor, pt
from capture_models.components._classes.classes import chance_of_class, sum_over_classes
from capture_models.components._model.variables import as_data, complement


@dataclass(frozen=True)
class Visible:
    """A population's size is summed out by these kinds, since hidden classes share their weights.

    With no hidden classes a kind is a profile.
    """

    profiles: Array  # by kind and hidden class
    log_weight: Tensor | None = None  # of each hidden class
    log_seen: Tensor | None = None  # by profile, unless each animal's first release is given

    def __len__(self) -> int:
        return len(self.profiles)

    def by_profile(self, table: Tensor) -> Tensor:
        """From values by kind and hidden class."""
        return table.ravel()[as_data(np.argsort(self.profiles.ravel()), "int64")]

    def _weighted(self, logs: Tensor) -> Tensor:
        return self.log_weight + logs[as_data(self.profiles, "int64")]

    @cached_property
    def log_q(self) -> Tensor:
        """By kind: the chance of never being seen."""
        if self.log_weight is None:
            return complement(self.log_seen)
        return complement(sum_over_classes(self._weighted(self.log_seen)))

    @cached_property
    def log_among_seen(self) -> Tensor:
        """By kind: each hidden class's share of the animals that are in the data."""
        if self.log_seen is None:
            return self.log_weight + as_data(np.zeros(self.profiles.shape))
        log_joint = self._weighted(self.log_seen)
        return log_joint - sum_over_classes(log_joint)[:, None]

    @property
    def among_unseen(self) -> Tensor:
        """The same for those that are not, and not as a log."""
        if self.log_weight is None:
            return as_data(np.ones(self.profiles.shape))
        return chance_of_class(self._weighted(complement(self.log_seen)))

    def mean(self, values: Tensor) -> Tensor:
        """By kind, over the whole population; from values with the profile as their first axis."""
        if self.log_weight is None:
            return values
        by_class = values[as_data(self.profiles, "int64")]
        return (by_class.T * pt.exp(self.log_weight)[:, None]).T.sum(1)

    def total(self, counts: Array, axis: int = 0) -> Array:
        """By kind, from counts by profile along this axis."""
        return np.asarray(np.take(counts, self.profiles, axis).sum(axis + 1))

    def covariates(self, profiles: Profiles) -> pd.DataFrame:
        """The lasting covariates in use, with a row for each kind."""
        columns = {}
        for name, table in profiles.covariates.items():
            values = table.iloc[:, 0].reset_index(drop=True)
            is_shown = not np.ptp(pd.factorize(values)[0][self.profiles], axis=1).any()
            if table.shape[1] == 1 and is_shown:
                columns[name] = values[self.profiles[:, 0]].reset_index(drop=True)
        return pd.DataFrame(columns, index=range(len(self)))


def all_visible(profiles: Profiles, log_seen: Tensor | None) -> Visible:
    """For a model with no hidden classes."""
    return Visible(np.arange(len(profiles))[:, None], None, log_seen)
