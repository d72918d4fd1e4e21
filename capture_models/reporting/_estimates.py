"""The table of estimates, and what its rows and columns mean."""

from collections.abc import Sequence

from capture_models._registry import formula_parameters
from capture_models._shared.labels import split_prefix, variable_of
from capture_models.assessment._rows.distinct import EachOnce
from capture_models.components._parameters.declaration import added_by_formula, coefficients_of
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
    distinct: EachOnce,
    studies: Sequence[FittedStudy],
    unidentified: Sequence[str] = (),
) -> list[Block]:
    summary, by_prefix = distinct.table, {study.prefix: study for study in studies}
    shown = as_text(summary).rename(columns={"ess": "ESS", "r_hat": "R-hat"})
    is_unidentified = [row in unidentified for row in distinct.first_rows]
    shown.index = [
        f"{x} *" if is_marked else x for x, is_marked in zip(shown.index, is_unidentified)
    ]
    is_posterior = "median" in summary
    notes = [_OF_A_POSTERIOR if is_posterior else _OF_A_MAXIMUM]
    if is_posterior and (shown["sd"] == "inf").any():
        notes.append(_NO_MOMENT)
    if summary.isna().any(axis=None):
        notes.append(_NO_VALUE)
    if any(is_unidentified):
        notes.append(_UNIDENTIFIED)
    if distinct.notes:
        notes.append(f"Equal rows are shown once, of {distinct.n_rows:,} in the full summary.")
    variables, meanings, places = list(map(variable_of, summary.index)), {}, {}
    for variable in dict.fromkeys(variables):
        prefix, name = split_prefix(variable)
        study = by_prefix.get(prefix)
        places[variable] = _place(study, name) if study else 2
        if study and (meaning := _meaning(study, name)):
            meanings[variable] = meaning
    order = sorted(range(len(shown)), key=lambda row: places[variables[row]])
    table = TableBlock.of(caption, shown.iloc[order], "parameter")
    in_order = {name: meanings[name] for name in sorted(meanings, key=places.__getitem__)}
    return [table, Text("note", " ".join(notes)), Terms(in_order)]


def _rate_of(study: FittedStudy, name: str) -> str:
    """The rate whose formula has these coefficients, spreads or correlations; or else nothing."""
    for rate in formula_parameters(study.entry):
        if name in (x.name for x in added_by_formula(rate)):
            return rate.name
    return ""


def _place(study: FittedStudy, name: str) -> int:
    """A population's size leads. Effects come before the many rates that they explain."""
    if study.entry.quantity(name).is_size and name == study.entry.headline:
        return 0
    return 1 if _rate_of(study, name) == study.entry.headline else 2


def _meaning(study: FittedStudy, name: str) -> str:
    meaning = study.meaning(name)
    if rate := _rate_of(study, name):
        meaning += f", on the {study.link_of(rate)} scale"
        if name == coefficients_of(study.entry.quantity(rate)).name:
            meaning += ". A slope is for one of your own units, and a level is against the first"
    return meaning
