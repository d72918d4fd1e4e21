"""The table of estimates, and what its rows and columns mean."""

from collections.abc import Sequence

import pandas as pd

from capture_models._shared.labels import split_prefix, variable_of
from capture_models.inference._summary import as_text
from capture_models.reporting._blocks import Block, TableBlock, Terms, Text
from capture_models.reporting._subject import FittedStudy

_OF_A_POSTERIOR = (
    "The mean, standard deviation (sd) and median are the posterior's. Given the model, the true "
    "value lies between lower and upper with probability 95%."
)
_OF_A_MAXIMUM = (
    "The standard error is se, and lower and upper are the limits of the 95% confidence interval."
)
_NO_MOMENT = "A mean or sd of \u221e does not exist, because the tail is too long: use the median."
_NO_VALUE = "A dash is a figure that the data do not identify, or the error of one on a boundary."
_UNIDENTIFIED = "A row marked * is not identified: its figures come from the prior."


def estimate_blocks(
    caption: str,
    summary: pd.DataFrame,
    studies: Sequence[FittedStudy],
    unidentified: Sequence[str] = (),
) -> list[Block]:
    shown = as_text(summary).rename(columns={"ess": "ESS", "r_hat": "R-hat"})
    shown.index = [f"{x} *" if x in unidentified else x for x in summary.index]
    is_posterior = "median" in summary
    notes = [_OF_A_POSTERIOR if is_posterior else _OF_A_MAXIMUM]
    if is_posterior and (shown["sd"] == "inf").any():
        notes.append(_NO_MOMENT)
    if summary.isna().any(axis=None):
        notes.append(_NO_VALUE)
    if summary.index.isin(unidentified).any():
        notes.append(_UNIDENTIFIED)
    by_prefix, meanings = {study.prefix: study for study in studies}, {}
    for variable in dict.fromkeys(map(variable_of, summary.index)):
        prefix, name = split_prefix(variable)
        if prefix in by_prefix and (meaning := by_prefix[prefix].meaning(name)):
            meanings[variable] = meaning
    table = TableBlock.of(caption, shown, "parameter")
    return [table, Text("note", " ".join(notes)), Terms(meanings)]
