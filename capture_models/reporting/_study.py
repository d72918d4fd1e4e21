"""The data as they were understood, and the model with its assumptions and priors."""

from collections.abc import Sequence

from capture_models._shared.doubts import of_study
from capture_models.components._model.description import FOR_LISTS
from capture_models.inference._heading import priors_in_words
from capture_models.inference._posterior import Posterior
from capture_models.observations import _has as has
from capture_models.observations._provenance import notes_of, outline_of
from capture_models.reporting._blocks import Block, Items, Table, Text, paragraph, sentence_case
from capture_models.reporting._subject import Study

_PRIORS = (
    "A prior says which values were plausible before these data. These are all of them, defaults "
    "included."
)
_JEFFREYS = "Jeffreys' prior is proportional to 1/N, and so favours no order of magnitude."
_STANDARDISED = "A prior on a formula's coefficients is for standardised covariates."


def data_blocks(study: Study) -> list[Block]:
    data = study.plain.data
    title, tables, lines = outline_of(data)
    source = f"Source: {data.source}." if data.source else ""
    blocks: list[Block] = [paragraph(of_study(study.prefix, sentence_case(f"{title}.")), source)]
    for table in tables:
        rows = [list(map(str, row)) for row in zip(*table.values())]
        blocks.append(Table(f"Totals by {next(iter(table))}", list(table), rows))
    more = [*lines, *notes_of(data)]
    return blocks + [Items("bullets", more)] * bool(more)


def model_blocks(study: Study) -> list[Block]:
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
    table = Table("Each parameter's prior", ["parameter", "prior", "meaning"], rows)
    return [*blocks, about_priors([study]), *[table] * bool(rows)]


def assumption_blocks(study: Study) -> list[Block]:
    heading, assumptions = Text("heading", "Assumptions"), study.entry.description.assumptions
    if not assumptions:
        return [heading, paragraph("The model's registry entry states none.")]
    if has.lists(study.plain.data):
        assumptions = [FOR_LISTS.get(x, x) for x in assumptions]
    return [heading, Items("bullets", assumptions)]


def about_priors(studies: Sequence[Study]) -> Text:
    used = [priors_in_words(x.plain) for x in studies if isinstance(x.plain, Posterior)]
    is_jeffreys = any("Jeffreys" in own.values() for own in used)
    has_formula = any(key.endswith("_coef") for own in used for key in own)
    return paragraph(_PRIORS, _JEFFREYS * is_jeffreys, _STANDARDISED * has_formula)


def added_blocks(fit: Posterior) -> list[Block]:
    """What the user's own PyMC model has beside the studies."""
    if not (fit.extension and fit.extension.lines):
        return []
    return [Text("heading", "Added in PyMC"), Text("code", "\n".join(fit.extension.lines))]
