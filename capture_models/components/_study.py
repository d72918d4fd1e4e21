"""A study: its animals under one condition, the designs of its rates, and its priors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from capture_models._formulas.parse import Formula, parse
from capture_models._shared import check_choice, pm
from capture_models.components._classes.animal_effects import with_animal_effect
from capture_models.components._classes.categories import categories_of
from capture_models.components._classes.hidden import Ordering
from capture_models.components._classes.imputation import Impute
from capture_models.components._condition.animals import Animals
from capture_models.components._condition.release import check_releases, released_animals
from capture_models.components._detection.first_state import (
    first_state_modelled,
    read_first_state,
)
from capture_models.components._model.variables import new_model
from capture_models.components._parameters.declaration import Parameter, check_names_differ
from capture_models.components._parameters.priors import Modelled, refuse_unused, settle_priors
from capture_models.components._parameters.rate import Rate, rate
from capture_models.components._parameters.standard import SHARE, SHARE_COEF
from capture_models.components._process.movement import PAIR, movement
from capture_models.errors import DataError, ModelError
from capture_models.observations import Data
from capture_models.observations import _has as has
from capture_models.priors import Prior, Priors


@dataclass(frozen=True)
class Study:
    """Data that are ready for `compose`, as `given_release` makes them.

    Attributes
    ----------
    priors
        Every prior in use, by key.
    """

    _animals: Animals
    _modelled: Mapping[str, Modelled | None]  # None for a rate that these data have no use for
    priors: dict[str, Prior]
    _initial: Modelled | None = None  # where a first capture may leave the state in doubt

    def model(self, *reserved: str) -> "pm.Model":
        """An empty PyMC model. A dimension will take no parameter's name, nor one `reserved`."""
        return new_model([*self._modelled, *self.priors, *reserved])

    def rates(self) -> list[Any]:
        """Add each formula's variables to the model in context, and return the rates in order.

        One that these data have no use for is ``None``, as movement is with one state.
        """
        return [self.rate(name) if x else None for name, x in self._modelled.items()]

    def rate(self, name: str) -> Rate:
        """The same for one of them."""
        check_choice("parameter with a formula", name, [k for k, x in self._modelled.items() if x])
        modelled = self._modelled[name]
        assert modelled is not None
        parameter, design = modelled.parameter, modelled.design
        if "to" in parameter.varies_over:
            states, shortest = self._animals.states, self._animals.clock.between.min()
            return movement(parameter, design, self.priors, states, shortest, modelled.usual)
        return rate(parameter, design, self.priors, usual=modelled.usual)


def study_of(animals: Animals, priors: Priors, *parameters: Parameter | Modelled) -> Study:
    """With the priors of these parameters, and of the shares of any categories."""
    categories = animals.categories
    shares = categories.parameters if categories else []
    if categories and (imputed := categories.imputed):
        formula = imputed.design.formula if imputed.design else parse(SHARE.name, "~1")
        refuse_unused(priors, formula, [SHARE.name, SHARE_COEF.name], [imputed.parameter.name])
    modelled = {x.parameter.name: x for x in parameters if isinstance(x, Modelled)}
    return Study(animals, modelled, settle_priors(priors, *parameters, *shares))


def read_formulas(texts: Mapping[Parameter, Any], data: Any) -> dict[Parameter, Formula]:
    formulas = {}
    for parameter, text in texts.items():
        if not (isinstance(parameter, Parameter) and parameter.link):
            raise ModelError(
                f"{getattr(parameter, 'name', parameter)!r} takes no formula. Give each formula "
                'under a Parameter that has a link, as in {parts.PHI: "~1"}.'
            )
        formula = with_animal_effect(parse(parameter.name, text), data)
        if "to" in parameter.varies_over:
            formula = replace(formula, labelled_by=PAIR)
        formulas[parameter] = formula
    check_names_differ(formulas)
    return formulas


def given_release(
    data: Data,
    formulas: Mapping[Parameter, str],
    priors: Priors = None,
    *,
    mixture: Ordering = False,
    impute: Impute = None,
    nodes: int | None = None,
    unobservable: Sequence[str] | None = None,
    initial: str = "~state",
    pairs: Any = None,
    name: str = "",
) -> Study:
    """Prepare a study in which each animal's first release is given, and all later is modelled.

    Parameters
    ----------
    data
        Histories, with states, deaths, both or neither; or an m-array.
    formulas
        A formula for each `Parameter`. All see ``time``, ``trend``, ``age``, ``cohort`` and the
        data's covariates; and ``state`` and ``to``, if the parameter varies over those. Any
        may have ``(1|animal)``.
    priors
        The user's, to set over the parameters' defaults.
    mixture
        Whether formulas may use ``mixture``, a factor with two hidden levels that last for life.
        ``mixture_share`` is the share of the second. That class is the higher in the first rate
        that uses it, unless a formula, or fixed values or priors by row of such a rate, tell the
        two apart. With ``"by capture"``, as in the zoo, a chance of capture counts as the first.
    impute, nodes, unobservable, initial, pairs
        As for ``cormack`` and ``multistate``.
    name
        That of the observed variable, if not the usual one for these data.
    """
    if not (has.histories(data) or has.only_next_captures(data)) or has.places(data):
        raise DataError("A model given first release needs histories with no places, or an MArray.")
    if not (isinstance(mixture, bool) or mixture == "by capture"):
        raise ModelError(f"mixture is True, for two classes, or False; got {mixture!r}.")
    every = read_formulas(formulas, data)
    used = {x: formula for x, formula in every.items() if _is_of_use(x, data, unobservable)}
    of_first_state = read_first_state(initial)
    in_use = [*used.values(), of_first_state] if has.unknown_states(data) else [*used.values()]
    categories = categories_of(data, in_use, priors, impute, nodes, mixture)
    animals = released_animals(
        data, in_use, categories=categories, unobservable=unobservable, name=name
    ).with_pairs(pairs)
    if has.deaths(data) and any(x.about == "capture" for x in used):
        later = np.arange(data.n_occasions) > animals.histories.start[:, None]
        check_releases(later & animals.sampled)
    parameters, first_state = animals.modelled(used), None
    if has.unknown_states(data) and animals.observable.sum() > 1:
        first_state = first_state_modelled(animals, of_first_state)
        parameters.append(first_state)
    elif of_first_state.variables:
        raise ModelError(
            "initial= needs unknown states, and two or more that can be seen. Read the data with "
            'unknown="a code", or leave it out.'
        )
    study = study_of(animals, priors, *parameters)
    modelled = {x.name: study._modelled.get(x.name) for x in every}
    return replace(study, _modelled=modelled, _initial=first_state)


def _is_of_use(parameter: Parameter, data: Any, unobservable: Any) -> bool:
    """One state allows no move, and states that are all known need no chance of being so."""
    if "to" in parameter.varies_over:
        return has.states(data) and bool(len(data.states) > 1 or unobservable)
    if parameter.about == "records" and "occasion" in parameter.varies_over:
        return has.unknown_states(data)
    return True
