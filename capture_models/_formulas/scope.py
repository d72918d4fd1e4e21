"""What a formula sees: the value of each of its variables in each cell that the model uses."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from capture_models._formulas.lasting import Lasting
from capture_models._formulas.parse import Formula
from capture_models._formulas.values import Learnt, Sample, variables_in
from capture_models._shared import Array
from capture_models.observations._checks import tidy

# For a covariate of occasions or places, which is not missing because of how animals behave.
FILL_IN = "Fill it in, or leave {} out. A guess or a mean in its place weakens the slope."
PAIR = ("state", "to")


@dataclass(frozen=True)
class Scope:
    """A formula's variables, in a row for each used cell of a (profile, slot) grid."""

    formula: Formula
    frame: pd.DataFrame
    used: Array
    lasting: Lasting
    means: Mapping[str, float]  # of the individual covariates that are numbers
    sample: Sample  # what scale, poly and splines learn from
    # For each occasion covariate, the columns it depends on.
    labelled_by: Mapping[str, list[str]] = field(default_factory=dict)
    of_animals: tuple[str, ...] = ()  # the covariates that an animal has for life
    # Definitions that label nothing. The variables that they are made from stand in their place.
    opened: tuple[str, ...] = ()
    learnt: Learnt = field(default_factory=dict)  # by the definitions
    of_pairs: tuple[str, ...] = ()  # the covariates that each move between states has

    def completed(self, refuse_gap: Callable[[str, int], None]) -> "Scope":
        """With what is defined in each cell, and with every column as numbers or as a factor.

        A variable may be missing where the formula makes no use of it. Elsewhere `refuse_gap` is
        given its name and the row of the frame.
        """
        formula, definitions = self.formula, self.formula.definitions
        by_cell, learnt = self.lasting.by_cell(formula), dict(self.lasting.learnt)
        sample = partial(self._sample_with, by_cell, learnt)
        definitions.learn(by_cell, sample, learnt)
        frame = definitions.added(by_cell, self.frame, learnt)
        tests = [x.tree for x in formula.parts if "%in%" in str(x.tree)]
        checked = [*(definitions.trees[name] for name in by_cell), *tests]
        definitions.check_texts(checked, self.lasting.table)
        definitions.check_texts(checked, frame.drop(columns=self.lasting.table, errors="ignore"))
        for name in (name for name in formula.names if name in frame):
            if (blanks := np.flatnonzero(is_unusable(frame[name]))).size:
                self._explain_gap(name, by_cell, frame.iloc[blanks[0]], blanks[0], refuse_gap)
        whole = replace(self, frame=self.typed(frame), sample=sample, learnt=learnt)
        for name in (name for name in definitions.trees if name in by_cell):
            if whole._labels_nothing(name):
                whole = replace(whole, opened=(*whole.opened, name))
        return whole

    def _sample_with(
        self, by_cell: list[str], learnt: Learnt, names: list[str]
    ) -> tuple[pd.DataFrame, Array]:
        definitions = self.formula.definitions
        inputs = definitions.inputs(names, by_cell)
        frame, counts = self.sample([x for x in inputs if x in (*self.frame, *self.lasting.table)])
        return definitions.added(definitions.reached(names, by_cell), frame, learnt), counts

    def _explain_gap(
        self,
        name: str,
        by_cell: list[str],
        cell: pd.Series,
        row: int,
        refuse_gap: Callable[[str, int], None],
    ) -> None:
        for source in self.formula.definitions.inputs([name], by_cell):
            if source in self.frame and is_unusable(self.frame[source]).iloc[row]:
                refuse_gap(source, row)
        raise self.formula.definitions.no_value(name, cell)

    def _labels_nothing(self, name: str) -> bool:
        """A number that follows a measurement or the time is reported by those, as I(...) is."""
        tree, definitions = self.formula.definitions.trees[name], self.formula.definitions
        if "to" in self.formula.labelled_by and {*PAIR, *self.of_pairs} & {
            *definitions.inputs([name])
        }:
            return True  # moves are reported as whole matrices
        if not self.is_number(name):
            return False
        inputs = [x for x in variables_in(tree) if x in self.frame]
        return name == str(tree) or any(x == "time" or not self.is_axis(x) for x in inputs)

    def is_number(self, name: str) -> bool:
        is_factor = isinstance(self.frame[name].dtype, pd.CategoricalDtype)
        return not is_factor and name not in self.formula.levelled

    def is_slope(self, name: str) -> bool:
        """Whether it is a number that the formula uses."""
        return name in self.formula.variables and name in self.frame and self.is_number(name)

    def is_axis(self, name: str) -> bool:
        """Whether results are reported for each value: a factor, or an animal's yes or no.

        So too for a number that is defined by those alone, such as years of age.
        """
        if name not in self.frame or name in self.of_pairs:
            return False
        if not self.is_number(name):
            return True
        if name in self.means:
            return bool(self.frame[name].nunique() == 2)
        return name in self.formula.definitions and name not in self.opened

    def typed(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Each column as numbers or as a factor."""
        levelled = [x for x in self.formula.levelled if x in frame and frame[x].dtype.kind == "f"]
        labels = {x: frame[x].map(tidy) for x in levelled}
        columns = {name: _as_numbers_or_factor(labels.get(name, x)) for name, x in frame.items()}
        return pd.DataFrame(columns, frame.index)


def is_unusable(column: pd.Series) -> pd.Series:
    """Missing or infinite. A class from pd.cut is neither, though it may reach to infinity."""
    values = column.astype(object) if isinstance(column.dtype, pd.CategoricalDtype) else column
    return column.isna() | values.isin([np.inf, -np.inf])


def _as_numbers_or_factor(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if pd.api.types.is_bool_dtype(column):
        return (column if column.hasnans else column.astype(bool)).astype("category")
    if pd.api.types.is_numeric_dtype(column):
        whole = not column.hasnans and (column % 1 == 0).all() and column.abs().max() < 1e15
        return column.astype("int64" if whole else float)
    return column.astype(str).where(column.notna()).astype("category")
