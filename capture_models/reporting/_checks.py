"""Whether the computation converged, and whether the model fits."""

from math import prod
from typing import Any
from weakref import WeakKeyDictionary

from capture_models._registry import lookup
from capture_models._shared import collect, warn
from capture_models._shared.doubts import of_study
from capture_models.assessment import GoodnessOfFit, goodness_of_fit, predictive_check
from capture_models.assessment._contingency.designs import TESTS
from capture_models.assessment._misfit.verdict import p_in_words, verdict
from capture_models.errors import DataError, ModelError
from capture_models.inference._maximum.result import Maximum
from capture_models.inference._posterior import Posterior, posterior_of
from capture_models.inference._trace import GOOD_ESS, GOOD_R_HAT
from capture_models.reporting._blocks import Block, TableBlock, Text, paragraph
from capture_models.reporting._figures import drawn
from capture_models.reporting._subject import FittedStudy

_REPLICATED_CELLS = 200_000_000
# The checks and the methods both give them.
_RELEASE_TESTS: WeakKeyDictionary[Maximum, GoodnessOfFit | str] = WeakKeyDictionary()


def convergence_blocks(fit: Any) -> list[Block]:
    trace, heading = posterior_of(fit).trace, Text("heading", "Convergence")
    if trace.sampler == "exact":
        return [
            heading,
            paragraph("The draws are exact and independent, so nothing has to converge."),
        ]
    ess, r_hat = trace.worst()
    rows = [
        ["largest R-hat", f"{r_hat:.3f}", f"at most {GOOD_R_HAT}"],
        ["smallest ESS", f"{ess:,.0f}", f"at least {GOOD_ESS}"],
    ]
    about = [
        f"The {trace.sampler} sampler drew {trace.shape[0]} chains of {trace.shape[1]:,}.",
        "R-hat compares the chains, and is 1 if they agree. The effective sample size (ESS) is",
        "the number of independent draws that they are worth.",
    ]
    if "diverging" in trace.stats:
        allowed = "a few" if trace.sampler == "hamiltonian" else "none"
        rows.append(["divergences", f"{trace.divergences:,}", allowed])
        about.append("A divergence is a step at which the sampler lost its way.")
    table = TableBlock("Over the reported quantities", ["measure", "value", "should be"], rows)
    return [heading, paragraph(*about), table, drawn("trace", fit)]


def misfit_blocks(fit: Posterior | Maximum) -> list[Block]:
    found = verdict(fit)
    blocks: list[Block] = [Text("heading", "Tests of the assumptions")]
    if found.outcomes:
        rows = [
            [x.name, p_in_words(x.p_value), "fails" if x.failed else "passes"]
            for x in found.outcomes
        ]
        about = paragraph(
            "Each test looks for one way in which the model could be wrong, and a small p-value is",
            "evidence of it. A test fails only at a level that allows for there being several.",
            "Passing is no proof: a small study has little power.",
        )
        blocks += [about, TableBlock("Tests of fit", ["test of", "p-value", "result"], rows)]
    return blocks + [paragraph(x) for x in (*found.notes, *found.gaps)]


def predictive_blocks(studies: list[FittedStudy]) -> list[Block]:
    return [_predictive(study) for study in studies]


def _predictive(study: FittedStudy) -> Block:
    try:
        with collect():
            check = predictive_check(study.result, draws=_replicates(study.result))
    except ModelError:
        text = "These data and priors allow no predictive check under this model."
        return Text("note", of_study(study.prefix, text))
    for doubt in check.warnings:
        warn(of_study(study.prefix, doubt))
    return drawn("predictive", check, prefix=study.prefix)


def _replicates(result: Any) -> int:
    """Fewer of a large study, since each takes time in proportion to its animals and occasions."""
    units = posterior_of(result).one_study("A predictive check").likelihood().units
    cells = max(units.count * prod(units.values.shape[1:]), 1)
    return min(max(_REPLICATED_CELLS // cells, 100), 1000)


def maximum_blocks(result: Maximum) -> list[Block]:
    rows = [
        ["-2 log likelihood", f"{result.minus2loglik:.4f}"],
        ["identified parameters", str(result.n_parameters)],
        ["AIC", f"{result.aic:.2f}"],
        ["AICc", f"{result.aicc:.2f}"],
    ]
    if result.c_hat != 1:
        rows.append([f"QAICc, with c-hat {result.c_hat:g}", f"{result.qaicc:.2f}"])
    about = "A search that does not settle, or finds a rival maximum, is among the warnings."
    return [
        Text("heading", "The maximum"),
        paragraph(about),
        TableBlock("The likelihood at its maximum", ["measure", "value"], rows),
        *misfit_blocks(result),
        *_release_blocks(result),
    ]


def release_tests(result: Maximum) -> GoodnessOfFit | str | None:
    """The tests that need only the data, for an open population; or why they could not be run."""
    if lookup(result.name).is_closed:
        return None
    if result not in _RELEASE_TESTS:
        try:
            with collect():
                _RELEASE_TESTS[result] = goodness_of_fit(result.data)
        except (DataError, ModelError) as error:
            _RELEASE_TESTS[result] = str(error)
    return _RELEASE_TESTS[result]


def _release_blocks(result: Maximum) -> list[Block]:
    if (found := release_tests(result)) is None:
        return []
    if isinstance(found, str):
        return [Text("note", f"The tests of the time-dependent model could not be run. {found}")]
    looks_for = {name: fault for name, (fault, _) in TESTS.items()}
    rows = [
        [
            str(name),
            looks_for.get(str(name), "all of these"),
            f"{statistic:.2f}",
            f"{df:.0f}",
            p_in_words(p_value),
        ]
        for name, (statistic, df, p_value) in found.table.iterrows()
    ]
    c_hat = f"Their c-hat is {found.c_hat:.2f}, and is near 1 if that model fits."
    about = paragraph(
        f"The tests below need no fit. They are of the model {found.model}, for all groups",
        "together, so one may fail for a reason that this model allows for.",
        c_hat if found.c_hat >= 0 else "",
    )
    return [
        about,
        TableBlock("Goodness of fit", ["test", "of", "chi-squared", "df", "p-value"], rows),
    ]
