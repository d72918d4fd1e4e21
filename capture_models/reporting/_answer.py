"""The answer in a sentence, and the warnings that go beside it."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import cast

import numpy as np
import pandas as pd

from capture_models._shared import counted
from capture_models._shared.doubts import Kind, caveat, is_unbounded, of_kind, of_study
from capture_models._shared.labels import element_labels, rows_of, split_prefix, variable_of
from capture_models.assessment._average import Average
from capture_models.assessment._derived import survival_line
from capture_models.inference._heading import described
from capture_models.inference._posterior import Posterior
from capture_models.inference._summary import as_text
from capture_models.inference._trace import time_of
from capture_models.observations import Timed
from capture_models.observations import _has as has
from capture_models.observations._needs import clock_of, individuals
from capture_models.observations._provenance import time_unit
from capture_models.plots._choosing import labels_of, varying
from capture_models.plots._declared import main_quantity
from capture_models.reporting._blocks import Block, Items, Text, listed, sentence_case
from capture_models.reporting._subject import FittedStudy

_MOST_LISTED = 3
_CALENDAR_YEARS = range(1900, 2100)
_DIMENSIONS = {
    "interval": "the interval after occasion",
    "occasion": "occasion",
    "session": "session",
}


def estimate_in_words(
    study: FittedStudy, summary: pd.DataFrame, doubts: Sequence[str], is_averaged: bool = False
) -> list[Block]:
    name = main_quantity(study.entry, map(variable_of, summary.index))
    rows = rows_of(summary, name)
    if isinstance(study.plain, Posterior) and not is_averaged:
        rows = rows.drop(list(study.plain.trace.unidentified), errors="ignore")
    centre = "median" if "median" in rows else "estimate"
    known, subject = rows[rows[centre].notna()], _subject(study, name)
    opening = "averaged over the models, " if is_averaged else ""
    if is_unbounded(doubts) or np.isinf(known[centre]).any():
        if is_averaged:
            opening = "under at least one of the models, "
        text = f"the data set no upper limit on {subject}, so they support no estimate of it"
    elif known.empty:
        text = f"{subject} is not identified: this model cannot estimate it from these data"
    else:
        text = f"{subject} {_figures(known, centre, _unit(study, name), _places(study, name))}"
        if not is_averaged:
            text += _held_at_mean(study, name)
        if left_out := len(rows_of(summary, name)) - len(known):
            text += f", leaving out {counted(left_out, 'value')} that the data cannot identify"
        if doubt := caveat(doubts):
            text += f", {doubt}"
    if study.is_simulated:
        opening = f"in this simulated study, {opening}"
    sentence = of_study(study.prefix, sentence_case(f"{opening}{text}."))
    data = study.plain.data
    notes = [
        *survival_line(data, known),
        *described(study.plain.name, data, study.plain.options)[1],
    ]
    blocks: list[Block] = [Text("answer", sentence)]
    if notes:
        blocks.append(Items("lines", notes))
    return blocks


def averaged_in_words(
    models: Average, summary: pd.DataFrame, studies: Sequence[FittedStudy]
) -> list[Block]:
    """`summary` is the set's, and `studies` are those of its best model."""
    blocks: list[Block] = []
    for study in studies:
        rows = summary[[split_prefix(label)[0] == study.prefix for label in summary.index]]
        if len(rows):
            rows = rows.rename(index=lambda label: split_prefix(label)[1])
            blocks += estimate_in_words(study, rows, models.warnings, is_averaged=True)
    if not blocks and len(summary):
        name = variable_of(summary.index[0])
        figures = _figures(rows_of(summary, name), "median", "", {})
        blocks = [Text("answer", f"Averaged over the models, {name} {figures}.")]
    name, weight = models.table.index[0], models.table["weight"].iloc[0]
    best = f"The best of {counted(len(models.table), 'model')} is {name}"
    if not blocks:
        return [Text("answer", f"{best}. The models have no estimate in common to average.")]
    return [*blocks, Text("paragraph", f"{best}, with {weight:.0%} of the weight.")]


def _subject(study: FittedStudy, name: str) -> str:
    if study.entry.quantity(name).is_size and study.entry.is_closed:
        return f"the number of {individuals(study.plain.data)}"
    return study.meaning(name) or name


def _unit(study: FittedStudy, name: str) -> str:
    """The words that follow a figure, with a space before them."""
    quantity = study.entry.quantity(name)
    unit = f" {quantity.unit}" if quantity.unit else ""
    if quantity.per_time and has.occasions(study.plain.data):
        unit += _per_time(study, name)
    return unit


def _per_time(study: FittedStudy, name: str) -> str:
    if unit := time_unit(study.plain.data):
        return f" per {unit}"
    times = clock_of(cast(Timed, study.plain.data))[1]
    if np.isin(times, _CALENDAR_YEARS).all():
        return " per year"
    if (np.diff(times) != 1).any():
        return " per unit of time"
    return "" if name in varying(study.plain) else " per interval"


def _places(study: FittedStudy, name: str) -> dict[str, str]:
    """Each row's label in words, such as "sex F, session 2019"."""
    dims = labels_of(study.plain).get(name, {})
    if not dims or any(dim.endswith("_cell") for dim in dims):
        return {}
    words = [_DIMENSIONS.get(time_of(name, [dim]), dim.removeprefix(f"{name}_")) for dim in dims]
    places = (", ".join(map("{} {}".format, words, cell)) for cell in product(*dims.values()))
    return dict(zip(element_labels(name, list(dims.values())), places))


def _figures(rows: pd.DataFrame, centre: str, unit: str, places: Mapping[str, str]) -> str:
    shown = as_text(rows)
    interval = "95% credible interval" if centre == "median" else "95% confidence interval"

    def figure(label: str, is_first: bool) -> str:
        value, lower, upper = shown.loc[label, [centre, "lower", "upper"]]
        where = f" for {places.get(label, label)}" if "[" in label else ""
        if is_first:  # the unit and the kind of interval are said once
            value += unit
        if rows.loc[label, "lower"] == rows.loc[label, "upper"]:
            return f"{value}{where} (fixed, or certain under this model)"
        ends = f"{lower} to {'no upper limit' if upper == 'inf' else upper}"
        if "nan" in (lower, upper):
            ends = "none could be found"
        if is_first:
            ends = f"{interval} {ends}"
        return f"{value}{where} ({ends})"

    if len(rows) <= _MOST_LISTED:
        return f"is estimated at {listed([figure(x, i == 0) for i, x in enumerate(rows.index)])}"
    lowest, highest = rows[centre].idxmin(), rows[centre].idxmax()
    return f"is estimated to range from {figure(lowest, True)} to {figure(highest, False)}"


def _held_at_mean(study: FittedStudy, name: str) -> str:
    """The summary has a rate at the mean of each numeric covariate of the animals."""
    numeric = [x for design in study.designs if design.formula.name == name for x in design.ranges]
    of_animals = getattr(study.plain.data, "covariates", ())
    held = [x for x in numeric if x in of_animals]
    return f", at the mean {listed(held)}" if held else ""


def warnings_beside(doubts: Sequence[str], notices: Sequence[str]) -> list[Block]:
    """A verdict, every warning, and notices of harmless misfits or of what was not checked."""
    count = "the warning" if len(doubts) == 1 else f"the {len(doubts)} warnings"
    verdict = f"Read {count} before using this." if doubts else "There are no warnings."
    if of_kind(doubts, Kind.MISFIT):
        verdict = f"A test of fit failed. {verdict}"
    if of_kind(doubts, Kind.NOT_CONVERGED):
        verdict = f"The sampler did not converge. {verdict}"
    if not doubts and not notices:
        verdict += " Some faults of a model leave no trace in the data, so read its assumptions."
    warnings = [Text("warning", x) for x in doubts]
    return [Text("paragraph", verdict), *warnings, *(Text("notice", x) for x in notices)]
