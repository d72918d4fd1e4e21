"""The data as they were understood, and the model with its assumptions and priors."""

from collections.abc import Sequence

from capture_models._shared.doubts import of_study
from capture_models.components._model.description import FOR_DEATHS, FOR_LISTS
from capture_models.inference._heading import priors_in_words
from capture_models.inference._posterior import Posterior
from capture_models.observations import Data
from capture_models.observations import _has as has
from capture_models.observations._provenance import notes_of, outline_of
from capture_models.priors._borrowed import settings_of
from capture_models.reporting._blocks import (
    Block,
    Items,
    TableBlock,
    Text,
    paragraph,
    sentence_case,
)
from capture_models.reporting._subject import FittedStudy

_PRIORS = (
    "A prior says which values were plausible before these data. These are all of them, defaults "
    "included."
)
_JEFFREYS = "Jeffreys' prior is proportional to 1/N, and so favours no order of magnitude."
_STANDARDISED = "A prior on a formula's coefficients is for standardised covariates."
_SETTINGS = {
    "balanced": "A balanced one favours no level of a factor, and no origin of a covariate.",
    "per": "One with per= is for the chance over that span of time.",
    "stay": "A Dirichlet prior with stay= gives that weight to staying, and a to each move.",
}


def data_blocks(study: FittedStudy) -> list[Block]:
    return blocks_of_data(study.plain.data, study.prefix)


def blocks_of_data(data: Data, prefix: str) -> list[Block]:
    title, tables, lines = outline_of(data)
    source = f"Source: {data.source}." if data.source else ""
    blocks: list[Block] = [paragraph(of_study(prefix, sentence_case(f"{title}.")), source)]
    for table in tables:
        rows = [list(map(str, row)) for row in zip(*table.values())]
        blocks.append(TableBlock(f"Totals by {next(iter(table))}", list(table), rows))
    if more := [*lines, *notes_of(data)]:
        blocks.append(Items("bullets", more))
    return blocks


def model_blocks(study: FittedStudy) -> list[Block]:
    blocks: list[Block] = [
        paragraph(of_study(study.prefix, f"The model is {study.title}.")),
        Text("code", study.call),
        *assumption_blocks(study),
        Text("heading", "Priors"),
    ]
    if not isinstance(study.plain, Posterior):
        return [*blocks, paragraph("Maximum likelihood uses no priors.")]
    priors = priors_in_words(study.plain)
    rows = [[key, words, study.meaning(key)] for key, words in priors.items()]
    blocks.append(about_priors([study]))
    if rows:
        blocks.append(TableBlock("Each parameter's prior", ["parameter", "prior", "meaning"], rows))
    return blocks


def assumption_blocks(study: FittedStudy) -> list[Block]:
    heading, assumptions = Text("heading", "Assumptions"), study.entry.description.assumptions
    if not assumptions:
        return [heading, paragraph("The model's registry entry states none.")]
    if has.lists(study.plain.data):
        assumptions = [FOR_LISTS.get(x, x) for x in assumptions]
    if has.states(study.plain.data) and has.deaths(study.plain.data):
        assumptions = [FOR_DEATHS.get(x, x) for x in assumptions]
    return [heading, Items("bullets", assumptions)]


def about_priors(studies: Sequence[FittedStudy]) -> Text:
    used = [priors_in_words(x.plain) for x in studies if isinstance(x.plain, Posterior)]
    sentences = [_PRIORS]
    if any("Jeffreys" in priors.values() for priors in used):
        sentences.append(_JEFFREYS)
    if any(key.endswith("_coef") for priors in used for key in priors):
        sentences.append(_STANDARDISED)
    fits = [x.plain for x in studies if isinstance(x.plain, Posterior)]
    settings = {key for fit in fits for x in fit.trace.priors.values() for key in settings_of(x)}
    sentences += [words for key, words in _SETTINGS.items() if key in settings]
    return paragraph(*sentences)


def added_blocks(fit: Posterior) -> list[Block]:
    """What the user's own PyMC model has beside the studies."""
    if not (fit.extension and fit.extension.lines):
        return []
    return [Text("heading", "Added in PyMC"), Text("code", "\n".join(fit.extension.lines))]
