"""Whether a model's parts suit its data, and what their structure says of the likelihood."""

from typing import Any

import numpy as np

from capture_models._shared import Kind, limits, warn
from capture_models.components._classes.classes import Classes
from capture_models.components._condition.animals import Animals
from capture_models.components._detection.session import Session
from capture_models.components._detection.tracked import Tracked
from capture_models.components._detection.visit import Visit
from capture_models.components._guards.sparse import warn_if_never_again, warn_if_unsampled
from capture_models.components._model.built import Caveats
from capture_models.components._model.checks import Checks, DeathChecks, StateChecks, SurvivalChecks
from capture_models.components._model.request import request
from capture_models.components._model.units import death_code
from capture_models.components._parameters import standard
from capture_models.components._parameters.declaration import Quantity
from capture_models.components._parameters.rate import Rate
from capture_models.components._process.process import Process
from capture_models.components._solvers.single_state import fates_in
from capture_models.errors import DataError, ModelError
from capture_models.observations import _has as has
from capture_models.observations._histories.animals import animal_name, codes_of


def check_parts(animals: Animals, process: Process, detection: Any) -> None:
    """Refuse parts that would ignore some of the data, or that cannot go together."""
    data = animals.data
    finding = process.report or process.recover
    has_one_state = animals.n_states == 1 and not process.has_away_state
    has_unknown = has.unknown_states(data)
    faults = {
        'These deaths fall between checks, which only "known_fate" allows for. Use that.': (
            has.death_spans(data) and not isinstance(detection, Tracked)
        ),
        "An open population needs survive=.": animals.is_given_release and not process.survive,
        "These data have states, so the process needs move=.": (
            animals.n_states > 1 and not process.move
        ),
        "These data have deaths, so the process needs report=.": (
            has.deaths(data) and not finding and not isinstance(detection, Tracked)
        ),
        'report= and recover= need deaths. Read the data with form="live_dead".': (
            finding and not has.deaths(data)
        ),
        "Give report= or recover=, not both.": process.report and process.recover,
        "With states or leaving, give report= in place of recover=.": (
            process.recover and not has_one_state
        ),
        "Give fidelity= or leave=, not both.": process.fidelity and process.leave,
        "stay_away= needs leave=.": process.stay_away and not process.leave,
        "enter= needs animals that are not given their first release.": (
            process.enter is not None and animals.is_given_release
        ),
        "States, leaving, or data with no deaths need a Visit.": (
            detection is None and not (has_one_state and has.deaths(data))
        ),
        "These data have unknown states, so the Visit needs recognised=.": (
            has_unknown and not getattr(detection, "recognised", None)
        ),
    }
    for problem, is_so in faults.items():
        if is_so:
            raise ModelError(problem)
    _check_roles(process, detection)
    if detection is None:
        is_seen_again = (codes_of(data) > 0).sum(1) > 1
        if is_seen_again.any():
            row = int(is_seen_again.argmax())
            raise DataError(
                f"{request().name} would ignore that {animal_name(data, row)} "
                'is seen alive after its marking. Use "live_dead"; or "known_fate", if the animals '
                "were followed."
            )


def _check_roles(process: Process, detection: Any) -> None:
    """A rate's declaration decided its design, so it must agree with the part that it plays."""
    roles = [
        ("survive", process.survive, standard.PHI),
        ("move", process.move, standard.PSI),
        ("report", process.report, standard.R),
        ("recover", process.recover, standard.R),
        ("leave", process.leave, standard.LEAVE),
        ("stay_away", process.stay_away, standard.LEAVE),
        ("fidelity", process.fidelity, standard.FIDELITY),
    ]
    if isinstance(detection, Visit):
        roles.append(("capture", detection.capture, standard.P))
        roles.append(("recognised", detection.recognised, standard.RECOGNISED))
    for part, rate, usual in roles:
        if rate and not _can_stand_for(rate.parameter, usual):
            raise ModelError(
                f"{part}= needs a parameter that is declared as {usual.name} is, and {rate.name} "
                f"is not. If the rates are in their right places, give it about={usual.about!r}, "
                f"varies_over={usual.varies_over}, per_time={usual.per_time} and "
                f"is_survival={usual.is_survival}."
            )


def _can_stand_for(parameter: Quantity, usual: Quantity) -> bool:
    if "to" in usual.varies_over:  # as chances or as rates
        return parameter.varies_over == usual.varies_over
    # It need not differ between states.
    if parameter.varies_over not in (usual.varies_over, usual.varies_over[:1]):
        return False
    traits = "range", "about", "per_time", "is_survival"
    return all(getattr(parameter, trait) == getattr(usual, trait) for trait in traits)


def warn_of_sparse_data(animals: Animals, process: Process, detection: Any) -> None:
    """For occasions with no captures, and for studies with no deaths or no recaptures."""
    real = animals.categories.data if animals.categories else animals.data
    finding = process.report or process.recover
    if finding and not (real.dead.any() or request().fixed.mentions(finding.name)):
        consequence = "the data cannot tell high survival from low recovery"
        if process.has_away_state:
            consequence = 'the data cannot tell death from leaving. Use "cormack"'
        warn(f"Nobody was found dead, so {consequence}.", Kind.NO_DEATHS)
    if isinstance(detection, Visit) and animals.is_given_release:
        _warn_of_no_recaptures(animals, process, detection.capture.name)
    if isinstance(detection, Visit):
        if not animals.profiles.follows_occasions(detection.capture.design.formula):
            start = animals.histories.start.min() + 1 if animals.is_given_release else 0
            warn_if_unsampled(real, start)
    elif isinstance(detection, Session):
        visits = detection.visits
        if not visits.profiles.follows_occasions(visits.design.formula):
            # A session that is wholly empty gets a warning of its own.
            is_busy = np.isin(np.arange(visits.n_sessions), visits.kind % visits.n_sessions)
            asked = np.isin(np.arange(visits.data.n_occasions), visits.occasion[is_busy])
            warn_if_unsampled(real if animals.categories else visits.data, asked=asked)


def _warn_of_no_recaptures(animals: Animals, process: Process, capture: str) -> None:
    caught = animals.histories.codes > 0
    if has.deaths(animals.data):
        caught &= animals.histories.codes != death_code(animals.data)
    if animals.states:
        warn_if_never_again(
            caught, capture, "the data say nothing of movement, and little of survival"
        )
    elif process.fidelity:
        consequence = f'the data cannot tell {capture} from {process.fidelity.name}. Use "recovery"'
        warn_if_never_again(caught, capture, consequence)
    elif caught.sum(1).max() == 1 and not has.deaths(animals.data):
        warn(
            "No animal was recaptured, so the prior decides between low survival and low capture.",
            Kind.PRIOR,
        )


def checks_of(
    animals: Animals, process: Process, detection: Any, initial: Rate | None
) -> Checks | None:
    """The tests of fit for the public parts. A remedy takes each option to have its rate's name."""
    if not (animals.is_given_release and isinstance(detection, Visit | None)):
        return None
    rates, of_living = list(process.rates), None
    if detection:
        rates.append(detection.capture)
        roles = {"phi": process.survive, "p": detection.capture, "psi": process.move}
        if process.move:
            roles["initial"] = initial
        formulas = {role: rate.design.formula for role, rate in roles.items() if rate}
        texts = {role: formula.text for role, formula in formulas.items()}
        options = {role: formula.name for role, formula in formulas.items()}
        of_living = (StateChecks if process.move else SurvivalChecks)(**texts, options=options)
    if not has.deaths(animals.data):
        return of_living
    of_states = of_living if isinstance(of_living, StateChecks) else None
    return DeathChecks({rate.name: rate.design.formula.text for rate in rates}, of_states)


def caveats_of(animals: Animals, process: Process, detection: Any, classes: Classes) -> Caveats:
    found = Caveats(
        multimodal=classes.is_mixture,
        may_have_rivals=animals.n_states > 1 or process.stay_away is not None,
        all_certain=_is_all_certain(animals, process, detection),
        too_slow=_too_slow(animals, detection),
    )
    return animals.categories.caveats(found) if animals.categories else found


def _is_all_certain(animals: Animals, process: Process, detection: Any) -> bool:
    """Whether every release was caught at every chance, which puts survival and capture at 1."""
    is_plain = len(process.rates) == 1 and isinstance(detection, Visit) and not detection.recognised
    if not (is_plain and animals.is_given_release):
        return False
    fates = fates_in(animals.histories)
    return not (fates["missed"] & animals.sampled[:, 1:]).any() and not fates["never_again"].any()


def _too_slow(animals: Animals, detection: Any) -> str:
    if not animals.is_given_release or isinstance(detection, Session):
        return ""
    cells = len(animals.profiles) * len(animals.intervals) * animals.n_states**2
    what, remedy = "kinds of animal times occasions", "Round a covariate, or pool occasions"
    if animals.n_states > 1:
        what, remedy = f"{what} times states squared", "Round a covariate, or merge states"
    return limits.message(f"{request().name} has", cells, what, limits.RATE_CELLS, remedy)
