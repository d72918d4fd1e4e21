"""Animals followed from their marking, and the designs of their rates."""

from collections.abc import Sequence

import numpy as np

from capture_models._formulas.design import Design
from capture_models._formulas.parse import Formula
from capture_models._formulas.scope import Levels, Profiles
from capture_models._shared import Array
from capture_models.components._parameters.rate import rate_design
from capture_models.errors import ModelError
from capture_models.observations import MArray, Timed
from capture_models.observations._needs import covariate_table


class Marked:
    """Their formulas also see `age`, `time_since_marking` and `cohort`.

    `first` is the occasion on which each row was marked. The other arguments are those of
    `Profiles`.
    """

    def __init__(
        self,
        data: Timed,
        formulas: Sequence[Formula],
        rows: Array,
        weights: Array,
        first: Array,
        also: Sequence[Array] = (),
        copies: int = 1,
    ) -> None:
        used = {name for formula in formulas for name in formula.variables}
        self.ages = {"age", "time_since_marking", "cohort"} & used - set(covariate_table(data))
        if self.ages and isinstance(data, MArray):
            raise ModelError(
                "An m-array does not hold the time since marking. Give CaptureHistories."
            )
        also = [*[first] * bool(self.ages), *also]
        self.data, self.first = data, first
        self.profiles = Profiles(data, formulas, rows, weights, also, copies)

    def design(self, formula: Formula, occasion: Array, needed: Array, **more: Levels) -> Design:
        """`occasion` is each slot's, and `needed` is by row and slot."""
        marked_at = self.first[self.profiles.leaders, None]
        age, cohort = occasion - marked_at, np.array(self.data.labels, object)[marked_at]
        built_in = {"age": age, "time_since_marking": age, "cohort": cohort, **more}
        return rate_design(formula, self.profiles.scope(formula, occasion, needed, built_in))
