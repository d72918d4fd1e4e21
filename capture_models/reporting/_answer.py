"""The answer in words, and the warnings that go beside it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from capture_models._shared import counted
from capture_models._shared.doubts import Kind, caveat, is_unbounded, of_kind, of_study
from capture_models._shared.labels import prefixed, split_prefix, variable_of
from capture_models.assessment._average import Average
from capture_models.assessment._derived import Predicting, members_of, survival_line
from capture_models.assessment._weighing import WeightedRates
from capture_models.components._parameters.period import PERIOD_SURVIVAL
from capture_models.components._parameters.random_effects import correlated_pairs, spread_labels
from capture_models.components._parameters.standard import MIXTURE_SHARE
from capture_models.errors import ModelError
from capture_models.inference._heading import described
from capture_models.plots._declared import main_quantity
from capture_models.reporting._blocks import Block, Finding, Items, Text, listed, sentence_case
from capture_models.reporting._effects import Effects, have_common_terms
from capture_models.reporting._formula_words import FormulaWords
from capture_models.reporting._rates import Estimates, subject_of, unit_of
from capture_models.reporting._subject import FittedStudy

_MOST_FINDINGS = 8  # on one rate
_OF_THE_BEST = (
    "This is from the best model alone, since the models' terms cannot be set side by side."
)


@dataclass(frozen=True)
class Answer:
    """What one study found: by its own model, or averaged over `models`."""

    study: FittedStudy
    summary: pd.DataFrame
    c_hat: float
    models: Average | None = None

    def blocks(self) -> list[Block]:
        """The effects on the main quantity, then its estimates, and then the other rates."""
        study, data = self.study, self.study.plain.data
        main = main_quantity(study.entry, self._names())
        estimates = self._estimates(main)
        blocks: list[Block] = [*self._findings(study.entry.headline)]
        sentence = of_study(study.prefix, self._sentence(main, estimates))
        if blocks and main == study.entry.headline:
            blocks.append(Text("paragraph", sentence))
        else:  # an average over space is the answer, whatever it varies with
            blocks.insert(0, Text("answer", sentence))
        if is_unbounded(self._doubts):
            return [*blocks, *self._notes([])]
        if lines := estimates.by_group():
            blocks.append(Items("bullets", lines))
        if PERIOD_SURVIVAL.name in self._names():
            blocks = self._over_period(blocks)
        blocks += self._random_effects(study.entry.headline)
        for name in study.formula_rates:
            if name not in (main, study.entry.headline) and name in self._names():
                blocks += self._findings(name)
                blocks += [*self._other_rate(name), *self._random_effects(name)]
        blocks += [*self._moves(), *self._hidden_classes()]
        return [*blocks, *self._notes(survival_line(data, estimates.known))]

    @property
    def _doubts(self) -> Sequence[str]:
        return (self.models or self.study.plain).warnings

    def _names(self) -> list[str]:
        """The study's variables in the summary."""
        names = [split_prefix(variable_of(label)) for label in self.summary.index]
        prefix = self.study.prefix if self.models else ""
        return list(dict.fromkeys(name for its_prefix, name in names if its_prefix == prefix))

    def _variable(self, name: str) -> str:
        return prefixed(self.study.prefix, name) if self.models else name

    def _estimates(self, name: str) -> Estimates:
        source = self.models or self.study.plain
        return Estimates.of(source, self.summary, self._variable(name), unit_of(self.study, name))

    def _sentence(self, name: str, estimates: Estimates) -> str:
        known, subject = estimates.known, subject_of(self.study, name)
        opening = "averaged over the models, " if self.models else ""
        if is_unbounded(self._doubts) or np.isinf(known[estimates.centre]).any():
            if self.models:
                opening = "under at least one of the models, "
            text = f"the data set no upper limit on {subject}, so they support no estimate of it"
        elif known.empty:
            text = f"{subject} is not identified: this model cannot estimate it from these data"
        else:
            text = f"{subject} {estimates.in_words()}{self._qualified(name, estimates)}"
            if doubt := caveat(self._doubts):
                text += f", {doubt}"
        if self.study.is_simulated:
            opening = f"in this simulated study, {opening}"
        return sentence_case(f"{opening}{text}.")

    def _qualified(self, name: str, estimates: Estimates) -> str:
        """The summary has a rate at the mean of each numeric covariate of the animals."""
        text, design = "", self.study.formula_rates.get(name)
        if design and not self.models:
            held = [x for x in design.ranges if design.is_held_at_mean(x)]
            text = f", at the mean {listed(held)}" if held else ""
            if design.formula.of_animals:
                text += ", for the median animal"
        if left_out := len(estimates.distinct) - len(estimates.known):
            text += f", leaving out {counted(left_out, 'value')} that the data cannot identify"
        return text

    def _over_period(self, blocks: list[Block]) -> list[Block]:
        """A user who gave a period is after survival through it, so that comes first."""
        estimates = self._estimates(PERIOD_SURVIVAL.name)
        sentence = of_study(self.study.prefix, self._sentence(PERIOD_SURVIVAL.name, estimates))
        first: list[Block] = [Text("answer", sentence)]
        if lines := estimates.by_group():
            first.append(Items("bullets", lines))
        return first + [replace(x, style="paragraph") if isinstance(x, Text) else x for x in blocks]

    def _other_rate(self, name: str) -> list[Block]:
        estimates = self._estimates(name)
        if estimates.known.empty or np.isinf(estimates.known[estimates.centre]).any():
            return []
        text = f"{subject_of(self.study, name)} {estimates.in_words()}"
        text = sentence_case(f"{text}{self._qualified(name, estimates)}.")
        return [Text("paragraph", of_study(self.study.prefix, text))]

    def _random_effects(self, name: str) -> list[Block]:
        """Their spreads and correlations."""
        design = next((x for x in self.study.designs if x.formula.name == name), None)
        names = self._names()
        if not (design and spread_labels(design) and f"{name}_sigma" in names):
            return []
        words, link = FormulaWords(design, self.study.columns), self.study.link_of(name)
        subjects = [words.spread(column) for column in design.random_columns]
        if design.formula.of_animals:
            subjects.append("random effect of each animal")
        spreads = self._estimates(f"{name}_sigma")
        follows_its_rate = len(subjects) == 1 and name in self.study.formula_rates
        its = "its" if follows_its_rate else f"{name}'s"
        sentences = [
            f"The sd of {its} {subject}, on the {link} scale, {spreads.row_in_words(row)}."
            for subject, row in zip(subjects, spreads.rows.index)
        ]
        if f"{name}_cor" in names:
            found = self._estimates(f"{name}_cor")
            for pair, row in zip(correlated_pairs(design).values(), found.rows.index):
                sentences.append(
                    f"The correlation of {words.correlated(*pair)} {found.row_in_words(row)}."
                )
        return [Text("paragraph", of_study(self.study.prefix, " ".join(sentences)))]

    def _moves(self) -> list[Block]:
        """Each slope on a covariate of pairs of states that holds for all, and random effects."""
        blocks: list[Block] = []
        for design in self.study.designs:
            name, terms = design.formula.name, design.formula.terms
            if "to" not in design.formula.labelled_by or f"{name}_coef" not in self._names():
                continue
            of_move = "rate" if self.study.link_of(name) == "log" else "odds, against staying,"
            coefficients = self._estimates(f"{name}_coef")
            for covariate in design.of_pairs:
                row = f"{coefficients.variable}[{covariate}]"
                uses = [x for x in terms if any(covariate in part.variables for part in x)]
                if len(uses) == 1 and row in coefficients.rows.index:
                    text = (
                        f"For each extra unit of {covariate}, the change in the log {of_move} of a "
                        f"move {coefficients.row_in_words(row)}."
                    )
                    blocks.append(Text("paragraph", of_study(self.study.prefix, text)))
            blocks += self._random_effects(name)
        return blocks

    def _hidden_classes(self) -> list[Block]:
        if MIXTURE_SHARE.name not in self._names():
            return []
        share = self._estimates(MIXTURE_SHARE.name)
        words = share.row_in_words(share.rows.index[0])
        text = f"The share of animals in the second of the two hidden classes {words}."
        return [Text("paragraph", of_study(self.study.prefix, text))]

    def _findings(self, name: str) -> list[Finding]:
        study, result = self.study, self.models or self.study.result
        if name not in study.formula_rates or not isinstance(result, Predicting):
            return []
        if is_unbounded(self._doubts):
            return []
        subject, unit, note = subject_of(study, name), unit_of(study, name), ""
        members = self._members(result, self._variable(name))
        if members is None and isinstance(study.result, Predicting):
            members, note = members_of(study.result, name, self.c_hat), _OF_THE_BEST
        found = (
            [x.with_note(note) for x in Effects(members, subject, unit).findings()]
            if members
            else []
        )
        if len(found) > _MOST_FINDINGS:
            found = [*found[:_MOST_FINDINGS], Finding("", "The table of estimates has the others.")]
        return [replace(x, claim=of_study(study.prefix, x.claim)) for x in found]

    def _members(self, result: Predicting, variable: str) -> WeightedRates | None:
        """The rate in each model; or None, if the models give its effects no common meaning."""
        try:
            members = members_of(result, variable, self.c_hat)
        except ModelError:  # as when a member of a set has no such formula
            if not self.models:
                raise
            return None
        # A model of next to no weight would only split the others' groups.
        members = replace(members, each=[x for x in members.each if x.weight >= 0.001])
        return members if have_common_terms(members.designs) else None

    def _notes(self, lines: list[str]) -> list[Block]:
        plain = self.study.plain
        notes = [*lines, *described(plain.name, plain.data, plain.options)[1]]
        return [Items("lines", notes)] if notes else []


def averaged_in_words(
    models: Average, summary: pd.DataFrame, studies: Sequence[FittedStudy]
) -> list[Block]:
    """`summary` is the set's, and `studies` are those of its best model."""
    prefixes = {split_prefix(label)[0] for label in summary.index}
    answers = [Answer(x, summary, models.c_hat, models) for x in studies if x.prefix in prefixes]
    blocks = [block for answer in answers for block in answer.blocks()]
    if not blocks and len(summary):
        name = variable_of(summary.index[0])
        figures = Estimates.of(models, summary, name, "").in_words()
        blocks = [Text("answer", f"Averaged over the models, {name} {figures}.")]
    name, weight = models.table.index[0], models.table["weight"].iloc[0]
    best = f"The best of {counted(len(models.table), 'model')} is {name}"
    if not blocks:
        return [Text("answer", f"{best}. The models have no estimate in common to average.")]
    best += f", with {weight:.0%} of the weight."
    if any(isinstance(block, Finding) and _OF_THE_BEST not in block.detail for block in blocks):
        best += " The effects are averaged too, with 0 for a model that lacks one."
    return [*blocks, Text("paragraph", best)]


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
