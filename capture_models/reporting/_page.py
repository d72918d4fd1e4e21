"""Putting a report's sections together, and writing the file."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from capture_models._shared import collect
from capture_models._shared.doubts import of_model, of_study
from capture_models._shared.files import check_replaceable, opening_of, write_whole
from capture_models.assessment import diagnose
from capture_models.assessment._average import Average, search_of, without_repeats
from capture_models.assessment._misfit.verdict import verdict
from capture_models.errors import ModelError
from capture_models.inference._maximum.result import Maximum
from capture_models.inference._posterior import Posterior
from capture_models.inference._widening import checked_c_hat, widened
from capture_models.observations._provenance import doubts_of
from capture_models.reporting import _answer, _checks, _comparison, _methods, _no_study, _study
from capture_models.reporting._blocks import Block, TableBlock, Text, listed, paragraph
from capture_models.reporting._estimates import estimate_blocks
from capture_models.reporting._figures import averaged_plots, estimate_plots
from capture_models.reporting._repeating import Script, repeating_blocks, versions_of
from capture_models.reporting._subject import (
    FittedStudy,
    member_studies,
    plain_of,
    rank_in_words,
    ranked_members,
    studies_of,
)

Tables: TypeAlias = Mapping[str, pd.DataFrame] | None


@dataclass(frozen=True)
class _Parts:
    """What differs between the report of one result and that of a set."""

    studies: list[FittedStudy]  # of the result, or of the set's best model
    every_study: list[FittedStudy]
    answer: list[Block]
    doubts: list[str]
    notices: list[str]
    sections: dict[str, list[Block]]
    methods: list[str]
    script: Script
    results: list[Any]


def checked_path(path: str | Path) -> Path:
    """Before any work, and so that no slip overwrites the data."""
    target = Path(path).expanduser()
    if target.suffix.lower() not in (".html", ".htm"):
        raise ModelError(
            f"A report is an HTML file, so its name must end in .html, and {path} does not. For a "
            "PDF, print it from a browser."
        )
    if not target.parent.is_dir():
        raise ModelError(f"There is no folder {target.parent} for the report. Make it first.")
    if not os.access(target.parent, os.W_OK):
        raise ModelError(f"Cannot write in {target.parent}. Choose another folder for the report.")
    check_replaceable(target, "a report of this package", _is_report)
    return target


def _is_report(path: Path) -> bool:
    return b"default-src 'none'; img-src data:; style-src 'unsafe-inline'" in opening_of(path)


def write_report(
    result: Any,
    path: str | Path,
    *,
    title: str | None = None,
    tables: Tables = None,
    c_hat: float | None = None,
    command: str = "",
    more_doubts: Sequence[str] = (),
) -> Path:
    """`command` and `more_doubts` are the command line's."""
    target, extra = checked_path(path), _extra_tables(tables)
    with collect() as raised:
        parts = _of_set(result) if isinstance(result, Average) else _of_one(result, c_hat)
    read = [of_study(x.prefix, doubt) for x in parts.studies for doubt in doubts_of(x.plain.data)]
    derived = [x for table in (tables or {}).values() for x in table.attrs.get("warnings", ())]
    doubts = list(dict.fromkeys([*parts.doubts, *read, *raised, *derived, *more_doubts]))
    versions = versions_of(next(iter(parts.results), None))
    sections = {
        "Answer": [*parts.answer, *_answer.warnings_beside(doubts, parts.notices)],
        "Data": [x for study in parts.studies for x in _study.data_blocks(study)],
        **parts.sections,
        "Methods": _methods.methods_blocks(parts.methods, parts.every_study, versions, doubts),
        "Repeating it": repeating_blocks(parts.script, parts.results, command),
    }
    sections["Estimates"] = [*sections["Estimates"], *extra]
    shown = {heading: blocks for heading, blocks in sections.items() if blocks}
    page = _template().render(
        title=title or _title(parts.studies), date=date.today(), sections=shown
    )
    # A label may hold half of a character that could not be decoded.
    write_whole(target, page.encode(errors="replace"))
    return target


def _template() -> Any:
    import jinja2

    loader = jinja2.PackageLoader("capture_models.reporting", "")
    environment = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html")


def _title(studies: Sequence[FittedStudy]) -> str:
    if len(studies) != 1:
        return "Capture-recapture analysis"
    study = studies[0]
    headline = study.entry.quantity(study.entry.headline)
    subject = "abundance" if headline.is_size else study.meaning(headline.name) or headline.name
    return f"Capture-recapture estimate of {subject}"


def _extra_tables(tables: Tables) -> list[Block]:
    if not isinstance(tables, Mapping | None) or not all(
        isinstance(x, pd.DataFrame) for x in (tables or {}).values()
    ):
        raise ModelError('tables takes DataFrames by title, as in {"By sex": fit.predict("phi")}.')
    return [
        TableBlock.of(str(caption), x, None if isinstance(x.index, pd.RangeIndex) else "")
        for caption, x in (tables or {}).items()
    ]


def _of_one(result: Any, c_hat: float | None) -> _Parts:
    plain, studies, script = plain_of(result), studies_of(result), Script()
    assert plain is not None
    c_hat = checked_c_hat(c_hat, getattr(plain, "c_hat", 1.0))
    model = [x for study in studies for x in _study.model_blocks(study)]
    doubts = _warnings_of(result)
    if isinstance(plain, Maximum):
        summaries = [plain.summary()]
    else:
        summaries = [widened(part, c_hat).summary() for part in plain.parts.values()]
        model += _study.added_blocks(plain)
    answer = [
        block
        for study, summary in zip(studies, summaries)
        for block in _answer.Answer(study, summary, c_hat).blocks()
    ]
    answer += _widened_by(c_hat)
    script.add_result("fit", result)
    if isinstance(plain, Posterior) and c_hat != 1:
        script.lines.append(f"fit.summary(c_hat={c_hat!r})")
    sections = {
        "Model": model,
        "Estimates": _estimates(result, "Every reported quantity", c_hat),
        "Checks": _checks_of(result),
    }
    methods = _methods.methods_of_one(plain, studies, c_hat)
    if isinstance(plain, Posterior) and plain.has_no_study:
        answer, methods = _no_study.answer_blocks(plain), [_no_study.METHOD, *methods]
        sections["Data"] = _no_study.data_blocks(plain)
        sections["Estimates"] += _no_study.plot_blocks(result, plain)
    return _Parts(
        studies,
        studies,
        answer,
        doubts,
        _harmless_misfits(plain),
        sections,
        methods,
        script,
        [result],
    )


def _of_set(models: Average) -> _Parts:
    members, summary, script = ranked_members(models), models.summary(), Script()
    name, best = next(iter(members.items()), ("", None))
    studies, is_search = studies_of(best), search_of(models) is not None
    answer = _answer.averaged_in_words(models, summary, studies) + _widened_by(models.c_hat)
    estimates: list[Block] = []
    if not summary.empty:
        distinct = without_repeats(models, summary)
        estimates += estimate_blocks("Estimates averaged over the models", distinct, studies)
        estimates += averaged_plots(models, distinct.table)
    checks = _comparison.set_convergence_blocks(models)
    doubts, notices = list(models.warnings), []
    if best is not None:
        rank = rank_in_words(models, name)
        if not is_search:
            estimates += [Text("heading", f"The {rank}: {name}")]
            estimates += _estimates(best, f"Estimates of {name}", models.c_hat)
        with collect() as of_best:
            checks += [paragraph(f"The checks that follow are of the {rank}, {name}.")]
            checks += _checks_of(best, has_chains=not is_search)
        if not is_search:
            # Stacking may give it no weight, and then the set has not repeated its warnings.
            of_best = [*_warnings_of(best), *of_best]
        doubts += [of_model(name, doubt) for doubt in of_best]
        notices = _harmless_misfits(plain_of(best))
    if bare := [str(x) for x in models.fits if x not in members]:
        notices.append(
            f"Only the draws of {listed(bare)} are known, so neither the assumptions nor the pull "
            "of the priors was checked there. cm.as_fit(idata, model) makes that possible."
        )
    script.add_set(models)
    sections = {
        "Models": _comparison.set_model_blocks(models),
        "Comparison": _comparison.comparison_blocks(models),
        "Estimates": estimates,
        "Checks": checks,
    }
    every = member_studies(models)
    methods, results = _methods.methods_of_set(models), list(members.values()) or [None]
    return _Parts(studies, every, answer, doubts, notices, sections, methods, script, results)


def _warnings_of(result: Any) -> list[str]:
    return list(diagnose(result).warnings)


def _widened_by(c_hat: float) -> list[Block]:
    text = f"The intervals are widened for overdispersion, by c-hat {c_hat:g}."
    return [paragraph(text)] if c_hat != 1 else []


def _estimates(result: Any, caption: str, c_hat: float) -> list[Block]:
    plain, studies = plain_of(result), studies_of(result)
    unidentified = plain.trace.unidentified if isinstance(plain, Posterior) else ()
    assert plain is not None
    distinct = without_repeats(plain, result.summary(c_hat=c_hat))
    blocks = estimate_blocks(caption, distinct, studies, unidentified)
    return blocks + [x for study in studies for x in estimate_plots(study, c_hat)]


def _checks_of(result: Any, has_chains: bool = True) -> list[Block]:
    plain, studies = plain_of(result), studies_of(result)
    if isinstance(plain, Maximum):
        return _checks.maximum_blocks(plain)
    assert plain is not None
    chains = _checks.convergence_blocks(result) if has_chains else []
    return chains + _checks.misfit_blocks(plain) + _checks.predictive_blocks(studies)


def _harmless_misfits(plain: Posterior | Maximum | None) -> list[str]:
    return list(verdict(plain).notes) if plain else []
