"""A methods paragraph that says what was done and no more, with its references."""

from collections.abc import Mapping, Sequence
from typing import Any

from capture_models._registry import formula_parameters
from capture_models._shared import Kind, counted
from capture_models._shared.doubts import of_kind
from capture_models.assessment import GoodnessOfFit
from capture_models.assessment._average import Average, search_of
from capture_models.assessment._misfit.verdict import p_stated, verdict
from capture_models.components._classes.mixture import uses_mixture
from capture_models.components._model.row_keys import has_star
from capture_models.inference._heading import stated_priors
from capture_models.inference._maximum.result import Maximum, built_for, peak_of
from capture_models.inference._posterior import Posterior
from capture_models.observations._provenance import outline_of
from capture_models.reporting._blocks import Block, Items, Text, listed, sentence_case
from capture_models.reporting._checks import release_tests
from capture_models.reporting._comparison import CRITERIA
from capture_models.reporting._formula_words import FormulaWords
from capture_models.reporting._literature import cited_in
from capture_models.reporting._subject import (
    FittedStudy,
    member_studies,
    plain_of,
    rank_in_words,
    ranked_members,
    studies_of,
)

_SAMPLERS = {
    "independence": "an independence Metropolis-Hastings sampler",
    "hamiltonian": "Hamiltonian Monte Carlo",
    "nuts": "the No-U-Turn sampler",
}
_FORMULAS = dict.fromkeys(("~1", "1", "constant"), "was constant")
_FORMULAS |= dict.fromkeys(("~time", "time"), "was allowed to vary with time")
# What a reader of the methods must be told of each kind of warning. Tests of fit have their own.
_FAILURES = {
    Kind.NOT_CONVERGED: "the chains did not converge",
    Kind.IMPRECISE: "some figures had a large Monte Carlo error",
    Kind.DIVERGENCES: "the sampler had divergences",
    Kind.UNSETTLED: "the search for the maximum did not settle",
    Kind.RIVAL_PEAK: "the likelihood had more than one peak",
    Kind.BOUNDARY: "some estimates lay on a boundary",
    Kind.UNIDENTIFIED: "some parameters were not identified",
    Kind.PRIOR: "some estimates depended on the priors",
    Kind.NOT_REPRODUCED: "a posterior predictive check failed",
    Kind.RELEASE_TEST: "a goodness-of-fit test failed",
    Kind.TRANSIENTS: "a test found transients",
    Kind.MASK: "the mask failed a check",
    Kind.UNCHECKABLE: "the estimate rests on an assumption that the data cannot check",
    Kind.DISAGREEING_MODELS: "models that fitted equally well disagreed",
}
_FAILURES |= {
    x: "the data set no upper limit on the population" for x in Kind if x.leaves_unbounded
}
_POSTERIOR_SUMMARY = "We report posterior medians and equal-tailed 95% credible intervals."


def methods_of_one(
    plain: Posterior | Maximum, studies: Sequence[FittedStudy], c_hat: float
) -> list[str]:
    sentences = []
    for study in studies:
        named = f"For the study {study.prefix}, we" if study.prefix else "We"
        sentences += [f"{named} fitted {study.title} to {_data(study)}.", *_structure(study)]
    if isinstance(plain, Maximum):
        return [
            *sentences,
            *_maximising(plain),
            _widening(c_hat),
            _testing(plain),
            _failed_release_tests(plain),
        ]
    if plain.extension and plain.extension.lines:
        sentences.append(f"The model also held {listed(plain.extension.lines)}.")
    if len(studies) > 1:
        sentences.append("The studies were fitted jointly.")
    return [*sentences, *_sampling(plain), _POSTERIOR_SUMMARY, _widening(c_hat), _testing(plain)]


def methods_of_set(models: Average) -> list[str]:
    members, search = ranked_members(models), search_of(models)
    studies = member_studies(models)
    count = counted(len(models.table), "model")
    sentences = [f"We fitted {count}."]
    if studies:
        kinds = listed(list(dict.fromkeys(study.title for study in studies)))
        sentences = [f"We fitted {count} to {_data(studies[0])}, as forms of {kinds}."]
    if models.failed:
        sentences.append(f"A further {len(models.failed)} could not be fitted.")
    best = plain_of(next(iter(members.values()), None))
    if search:
        sentences.append(
            f"They were all the hierarchical models of order up to {search.arguments['order']}, "
            "equally likely beforehand (Madigan and York 1997), and each posterior was found by "
            "importance sampling."
        )
    if isinstance(best, Maximum):
        sentences.append("Each was fitted by maximum likelihood.")
    weights = "stacking weights" if "dse" in models.table else "the weights that this gives"
    sentences.append(
        f"We compared them by {CRITERIA[models.criterion]}, and averaged their estimates with "
        f"{weights}."
    )
    if isinstance(best, Maximum):
        sentences.append(
            "Standard errors are unconditional, and so include the models' disagreement (Burnham "
            "and Anderson 2002)."
        )
    else:
        sentences.append(_POSTERIOR_SUMMARY)
    sentences.append(_widening(models.c_hat))
    if best is not None:
        name = next(iter(members))
        sentences.append(f"The {rank_in_words(models, name)} was {name}, as follows.")
        sentences += [x for study in studies_of(members[name]) for x in _structure(study)]
        if isinstance(best, Posterior) and not search:
            sentences += _sampling(best)
        sentences.append(_testing(best))
    if isinstance(best, Maximum):
        sentences.append(_failed_release_tests(best))
    return sentences


def methods_blocks(
    sentences: Sequence[str],
    studies: Sequence[FittedStudy],
    versions: Mapping[str, str],
    doubts: Sequence[str],
) -> list[Block]:
    software = (
        f"The analysis used capture_models {versions['capture_models']}, which is built on PyMC "
        "(Abril-Pla et al. 2023)."
    )
    sentences = [*sentences, _failures(doubts), software]
    if doubts:
        count = counted(len(doubts), "warning")
        sentences.append(f"It raised {count}, which this report gives in full.")
    text = " ".join(filter(None, sentences))
    of_models = [x for study in studies for x in study.entry.description.references]
    references = sorted({*cited_in(text), *of_models}, key=str.lower)
    return [Text("paragraph", text), Text("heading", "References"), Items("references", references)]


def _data(study: FittedStudy) -> str:
    return (
        f"{'simulated' if study.is_simulated else 'the'} data ({outline_of(study.plain.data)[0]})"
    )


def _failures(doubts: Sequence[str]) -> str:
    found = [words for kind, words in _FAILURES.items() if of_kind(doubts, kind)]
    return f"The checks showed that {listed(list(dict.fromkeys(found)))}." if found else ""


def _structure(study: FittedStudy) -> list[str]:
    """The formulas with their definitions, the other options and the priors."""
    designs = {design.formula.name: design for design in study.designs}
    formulas = [parameter.name for parameter in formula_parameters(study.entry)]
    rates, settings, defined = [], [], dict[str, str]()
    for name, value in study.options.items():
        if isinstance(value, str) and (name in formulas or _looks_like_formula(value)):
            words = _FORMULAS.get(value, f"followed the formula {value}")
            if name in designs and value not in _FORMULAS:
                of_formula = FormulaWords(designs[name], study.columns)
                words = f"{of_formula.rate(study.link_of(name))} ({value})"
                defined |= of_formula.definitions()
            rate = f"{study.meaning(name)} ({name})" if study.meaning(name) else name
            rates.append(f"{rate} {words}")
        elif value is not None and name != "define":
            settings.append(_setting(study, name, value))
    sentences = [sentence_case(f"{'; '.join(rates)}.")] if rates else []
    sentences += [f"The variable {name} was {words}." for name, words in defined.items()]
    sentences += [*_unseen_differences(study), *settings]
    if isinstance(study.plain, Posterior) and (priors := stated_priors(study.plain)):
        sentences.append(f"The priors were: {'; '.join(priors)}.")
    return sentences


def _unseen_differences(study: FittedStudy) -> list[str]:
    """What `mixture`, `(1|animal)` and random slopes mean."""
    designs, sentences = study.designs, []
    if any(uses_mixture(x.formula, study.plain.data) for x in designs):
        sentences.append(
            "Each animal belonged for life to one of two hidden classes, over which we summed its "
            "likelihood."
        )
    if any(x.formula.of_animals for x in designs):
        sentences.append(
            "An animal's random effect lasted for life, and we integrated it out by quadrature. "
            "The rates that we report are for the median animal, whose effect is 0."
        )
    slopes = [(x, part) for x in designs for column in x.random_columns for part in column.term]
    if any(design.slopes.is_number(part) for design, part in slopes):
        sentences.append("Random slopes were on covariates scaled to a mean of 0 and an sd of 1.")
    return sentences


def _setting(study: FittedStudy, name: str, value: Any) -> str:
    """An option that is no formula, in the words that are declared for it."""
    if name == "fixed" and isinstance(value, Mapping):
        if any(map(has_star, value)):
            value = built_for(study.plain).fixed
        held = [f"{row} at {x}" for row, x in value.items()]
        return f"We fixed {listed(held)}." if held else ""
    words = next((x.words for x in study.entry.options if x.name == name), None)
    if words is None:
        return f"We set {name} = {value}."
    is_list = isinstance(value, list | tuple | dict)
    items = (
        [":".join(map(str, x)) if isinstance(x, list | tuple) else str(x) for x in value]
        if is_list
        else [str(value)]
    )
    return words.format(listed(items)) if items else ""


def _looks_like_formula(text: str) -> bool:
    """For an option that is not declared as one."""
    return text in ("constant", "time") or text.lstrip().startswith("~")


def _sampling(fit: Posterior) -> list[str]:
    trace = fit.trace
    chains, draws = trace.shape
    if trace.sampler == "exact":
        return [f"We took {chains * draws:,} exact, independent draws from the posterior."]
    sampler = _SAMPLERS.get(trace.sampler, f"the {trace.sampler} sampler")
    ess, r_hat = trace.worst()
    return [
        f"We sampled the posterior by {sampler}, in {counted(chains, 'chain')} of {draws:,} draws.",
        f"The largest rank-normalised R-hat was {r_hat:.3f} and the smallest effective sample size "
        f"{ess:,.0f} (Vehtari et al. 2021).",
    ]


def _maximising(result: Maximum) -> list[str]:
    intervals = "Wald intervals on a transformed scale"
    if peak_of(result).profiled:
        intervals = "by profile likelihood"
        if len(peak_of(result).profiled) != len(peak_of(result).rows):
            intervals += ", or Wald's where that was not needed"
    return [
        "We maximised the likelihood, and took standard errors from the observed information.",
        f"The 95% confidence intervals are {intervals}.",
    ]


def _widening(c_hat: float) -> str:
    if c_hat == 1:
        return ""
    return f"Intervals were widened for overdispersion, with c-hat = {c_hat:g}."


def _testing(result: Posterior | Maximum) -> str:
    found = verdict(result)
    if not found.outcomes:
        return "The model's assumptions were not tested."
    failed = [f"{x.name} ({p_stated(x.p_value)})" for x in found.failed]
    outcome = f"The model failed on {listed(failed)}." if failed else "None of these tests failed."
    if failed and not found.warnings:
        outcome += " Allowing for that hardly moved the main estimates."
    return f"We tested the model's fit for {listed([x.name for x in found.outcomes])}. {outcome}"


def _failed_release_tests(result: Maximum) -> str:
    found = release_tests(result)
    if not isinstance(found, GoodnessOfFit) or not found.table["p_value"].iloc[-1] < 0.05:
        return ""
    return (
        f"The overall goodness-of-fit test of {found.model}, for all groups together, failed "
        f"({p_stated(found.table['p_value'].iloc[-1])}; c-hat {found.c_hat:.2f})."
    )
