"""Which rates a robust design has, given its options and its data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from capture_models._formulas.parse import Formula, parse
from capture_models._shared import check_choice
from capture_models.components._classes.hidden import is_hidden_in
from capture_models.components._classes.imputation import Impute
from capture_models.components._classes.mixture import MIXTURE, uses_mixture
from capture_models.components._condition.animals import Animals
from capture_models.components._condition.losses import is_grouping, lasting_covariates
from capture_models.components._detection.first_state import read_first_state
from capture_models.components._parameters import standard
from capture_models.components._parameters.declaration import Parameter
from capture_models.components._parameters.priors import Modelled
from capture_models.components._process.growth import (
    FORMS,
    given_form,
    over_states,
    with_default_prior,
)
from capture_models.components._study import read_formulas
from capture_models.errors import ModelError
from capture_models.models._robust.sessions import session_factor
from capture_models.observations import _has as has

AWAY = {None: [], "random": ["leave"], "markov": ["leave", "stay_away"]}
DEFAULT_PSI, DEFAULT_INITIAL = "~state:to", "~time"


def change_of(data: Any, options: Mapping[str, Any]) -> tuple[str, str] | None:
    """The name and formula of the rate of change, if the model has one.

    If p has lasting classes, the unmarked grow richer in shy animals with each session. Only a
    model of how animals arrive can follow that, so it then has one unasked.
    """
    given = given_form(options)
    if given is None and len(data.sessions) > 1 and is_hidden_in(parse("p", options["p"]), data):
        # Classes or groups that differ in survival need not have the same recruitment.
        of_phi = parse("phi", options["phi"])
        groups = [
            x
            for x, column in lasting_covariates(data).items()
            if is_grouping(column, data.n_individuals)
        ]
        apart = [x for x in of_phi.variables if x in groups and x.isidentifier()]
        apart += [MIXTURE] if uses_mixture(of_phi, data) else []
        return standard.RECRUITMENT.name, " + ".join(["~time", *apart])
    return given


def shares_by_cohort(data: Any, options: Mapping[str, Any]) -> Impute:
    """`impute`, with shares for each session's new animals if the categories differ in p.

    The easier to catch are marked first. A model of how animals arrive allows for that itself.
    """
    impute: Any = options["impute"]
    if isinstance(impute, Mapping) or not np.iterable(impute) or change_of(data, options):
        return impute
    names = [impute] if isinstance(impute, str) else list(impute)
    if len(data.sessions) > 1 and set(names) & set(parse("p", options["p"]).variables):
        return dict.fromkeys(names, "~cohort")
    return options["impute"]


def has_moves(data: Any, unobservable: Any) -> bool:
    return has.states(data) and bool(len(data.states) > 1 or unobservable)


@dataclass(frozen=True)
class OpenRates:
    """The formulas of the rates between sessions."""

    formulas: dict[Parameter, Formula]
    change: str | None  # the name of the rate of change, if there is one
    initial: Formula | None  # of the states' shares among those that enter

    @classmethod
    def of(cls, data: Any, options: Mapping[str, Any]) -> "OpenRates":
        """From the builder's options."""
        check_choice("emigration", options["emigration"], AWAY)
        check_choice("value of transitions", options["transitions"], ("steps", "rates"))
        change, moves = change_of(data, options), has_moves(data, options["unobservable"])
        _refuse_idle(data, options, change is not None, moves)
        if len(data.sessions) == 1:
            return cls({}, None, None)
        texts = {standard.PHI: options["phi"]}
        if moves:
            parse("psi", options["psi"])  # so that a message names the option that was given
            is_rate = options["transitions"] == "rates"
            texts[standard.PSI_RATE if is_rate else standard.PSI] = options["psi"]
        for rate in (standard.LEAVE, standard.STAY_AWAY):
            if rate.name in AWAY[options["emigration"]]:
                # With entry an animal may be away from the very start.
                texts[replace(rate, delay=0) if change else rate] = options[rate.name]
        if change is None:
            return cls(read_formulas(texts, data), None, None)
        form = with_default_prior(FORMS[change[0]], np.diff(data.session_times).mean())
        formulas = read_formulas(texts | {form: change[1]}, data)
        if has.states(data) and "state" in formulas[form].variables:
            raise ModelError(
                f"{formulas[form]}: the recruits of all states are counted together, and initial= "
                "says which states they enter. Leave state out."
            )
        return cls(formulas, form.name, read_first_state(options["initial"]) if moves else None)

    @property
    def every_formula(self) -> list[Formula]:
        return [*self.formulas.values(), *([self.initial] if self.initial else [])]

    def modelled(self, animals: Animals) -> dict[str, Modelled]:
        """Each with its design, by name."""
        found, sessions = {}, animals.data.n_occasions
        for rate, formula in self.formulas.items():
            rate = over_states(rate, animals) if rate.name == self.change else rate
            design = animals.design(rate, formula, factors=session_factor(animals, sessions - 1))
            converts = rate.name == standard.RECRUITMENT.name
            found[rate.name] = replace(animals.with_design(rate, design), converts=converts)
        if self.initial:
            of_all_states = replace(standard.INITIAL, varies_over=("occasion",))
            always = np.ones((len(animals.rows), sessions), bool)
            factors = session_factor(animals, sessions)
            design = animals.design(of_all_states, self.initial, always, factors)
            found[standard.INITIAL.name] = Modelled(standard.INITIAL, design)
        return found


def _refuse_idle(data: Any, options: Mapping[str, Any], has_entry: bool, moves: bool) -> None:
    """Refuse an option that would have no effect."""
    away = AWAY[options["emigration"]]
    if len(data.sessions) == 1:
        if has.states(data):
            raise ModelError(
                'With one session nobody moves. Use "closed" with data.session(label), in which '
                "state is a covariate."
            )
        if away or options["phi"] != "~1":
            raise ModelError("With one session there is no survival or emigration. Leave them out.")
        if has_entry:
            raise ModelError("With one session there is no recruitment or growth. Leave it out.")
    for name, needs in {"leave": '"random" or "markov"', "stay_away": '"markov"'}.items():
        if options[name] != "~1" and name not in away:
            raise ModelError(f"{name}= needs emigration={needs}.")
    defaults = {"psi": DEFAULT_PSI, "transitions": "steps", "pairs": None}
    for name, default in defaults.items():
        is_given = options[name] is not None if default is None else options[name] != default
        if is_given and not moves:
            raise ModelError(
                f'{name}= needs two or more states. Read the file with states="keep", or a log '
                "with state=."
            )
    if options["initial"] != DEFAULT_INITIAL and not (moves and has_entry):
        raise ModelError("initial= needs states, and recruitment= or growth=. Leave it out.")
