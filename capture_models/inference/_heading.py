"""The lines that state a fit's whole model."""

from collections.abc import Mapping, Sequence
from typing import Any

from capture_models._building import size_priors
from capture_models._formulas.means import notes_on_means
from capture_models._formulas.parse import Formula, parse
from capture_models._registry import (
    RegistryEntry,
    builder_options,
    formula_parameters,
    in_full,
    lookup,
)
from capture_models._shared.doubts import Kind, of_kind, of_study
from capture_models._shared.printing import Detail
from capture_models.components._classes.hidden import is_by_animal, is_hidden_in
from capture_models.components._guards.identification import listed
from capture_models.inference._posterior import Posterior
from capture_models.inference._summary import call
from capture_models.priors._borrowed import Borrowed
from capture_models.priors._prior import Prior, brief, known_size


def heading(fit: Posterior) -> list[str]:
    """The models with their options, the run, every prior, and whatever the user added."""
    chains, draws = fit.trace.shape
    run = f"{fit.trace.sampler} sampler, {chains} x {draws} draws"
    if fit.seed is not None:
        run += f", seed {fit.seed}"
    lines = [f"joined model: {run}"] if fit.studies else []
    if fit.has_no_study and fit.extension:
        return [f"{fit.name}: {run}", *fit.extension.lines]
    for prefix, part in fit.parts.items():
        model, notes = described(part.name, part.data, part.options)
        lines.append(of_study(prefix, model) if fit.studies else f"{model}: {run}")
        lines += map(Detail, _listed("priors", stated_priors(part)))
        lines += notes + notes_on_idle(part.trace.unidentified, part.warnings)
    return lines + _listed("added", list(fit.extension.lines) if fit.extension else [])


def described(name: str, data: Any, options: Mapping[str, Any]) -> tuple[str, list[str]]:
    """A model as a user would call it, and what must be said of its estimates."""
    notes = list(lookup(name).notes(data, **builder_options(name, options)))
    in_force = options_in_force(name, data, options)
    impute = in_force.get("impute") or []
    imputed = [impute] if isinstance(impute, str) else impute
    for formula in formulas_in(name, in_force):
        notes += notes_on_means(formula, data, imputed)
        notes += _notes_on_hidden(lookup(name), formula, data)
    defined = [f"where {key} = {text}" for key, text in definitions_in(name, in_force).items()]
    if defined or not in_force.get("define"):
        in_force = {key: x for key, x in in_force.items() if key != "define"}
    return call(name, in_force), [*defined, *notes]


def _notes_on_hidden(entry: RegistryEntry, formula: Formula, data: Any) -> list[str]:
    notes = []
    if is_by_animal(formula, data):
        notes.append(f"{formula.name} is for the median animal, and not the mean over all of them")
    is_scaled_up = any(x.is_size for x in entry.parameters)
    if is_scaled_up and entry.quantity(formula.name).about == "capture":
        if is_hidden_in(formula, data):
            notes.append(
                "N rests on how the animals differ, which data seldom show: compare mixture with "
                "(1|animal)"
            )
    return notes


def formulas_in(name: str, in_force: Mapping[str, Any]) -> list[Formula]:
    """Those among a model's options."""
    names = [parameter.name for parameter in formula_parameters(lookup(name))]
    return [parse(x, in_force[x]) for x in names if isinstance(in_force.get(x), str)]


def definitions_in(name: str, in_force: Mapping[str, Any]) -> dict[str, str]:
    """Those of define= that its formulas use, as they were written."""
    used = [formula.definitions for formula in formulas_in(name, in_force)]
    given = (in_force.get("define") or {}) if used else {}
    return {key: text for key, text in given.items() if any(key in x for x in used)}


def notes_on_idle(unidentified: Sequence[str], warnings: Sequence[str]) -> list[str]:
    """Coefficients that fixed cells leave open need no warning, but must not pass for findings."""
    if not unidentified or of_kind(warnings, Kind.UNIDENTIFIED):
        return []
    return [f"the fixed values leave {listed(list(unidentified))} with no meaning"]


def options_in_force(name: str, data: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that apply to these data, with their defaults."""
    return lookup(name).in_force(data, in_full(name, options))


def priors_in_words(study: Posterior) -> dict[str, str]:
    priors = {key: brief(prior) for key, prior in study.trace.priors.items()}
    return priors | size_priors(study.name, study.trace.priors)


def stated_priors(study: Posterior) -> list[str]:
    values = {key for key, prior in study.trace.priors.items() if _is_a_value(prior)}
    return [
        f"{key} is {words}" if key in values else f"{key} ~ {words}"
        for key, words in priors_in_words(study).items()
    ]


def _is_a_value(prior: Prior) -> bool:
    """Whether it is a number or a variable of the user's, and so no distribution."""
    return isinstance(prior, Borrowed) or known_size(prior) is not None


def _listed(title: str, items: list[str]) -> list[str]:
    separator = "; " if len("; ".join(items)) <= 92 else "\n" + " " * (len(title) + 2)
    return f"{title}: {separator.join(items)}".splitlines() if items else []
