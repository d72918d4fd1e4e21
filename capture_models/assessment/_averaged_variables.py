"""Which variables an average has, and in what order."""

from collections.abc import Collection, Iterator

from capture_models._registry import RegistryEntry, lookup, registered
from capture_models._shared.labels import prefixed, split_prefix
from capture_models.components._classes.mixture import MIXTURE
from capture_models.components._parameters.period import PERIOD, PERIOD_SURVIVAL
from capture_models.components._parameters.standard import MIXTURE_SHARE
from capture_models.errors import ModelError
from capture_models.inference._declared import quantity_of
from capture_models.inference._maximum.result import Maximum, built_for, peak_of
from capture_models.inference._posterior import Posterior
from capture_models.inference._trace import Trace


def averaged_variables(results: Collection[Posterior | Maximum | Trace]) -> list[str]:
    """Each headline, and then all that is about the population, where every model reports them."""
    first, *others = results
    shared = _reported(first)
    for result in others:
        shared = [variable for variable in shared if variable in _reported(result)]
    entries = [entry for result in results for entry in _entries(result)]
    # Where studies are joined, a population's size leads.
    leading = sorted(entries, key=lambda entry: not entry.quantity(entry.headline).is_size)
    headlines = [entry.headline for entry in leading]
    declared = [quantity.name for entry in entries for quantity in entry.parameters]
    names = {variable: split_prefix(variable)[1] for variable in shared}
    order = list(dict.fromkeys([*headlines, *declared, *names.values()]))
    wanted = [
        variable
        for variable, name in names.items()
        if name in headlines or quantity_of(first, variable).about == "population"
    ]
    return sorted(wanted, key=lambda variable: order.index(names[variable]))


def _reported(result: Posterior | Maximum | Trace) -> list[str]:
    if isinstance(result, Maximum):
        return list(peak_of(result).coords)
    return list((result.trace if isinstance(result, Posterior) else result).reported)


def _entries(result: Posterior | Maximum | Trace) -> list[RegistryEntry]:
    """Those of its studies. Bare draws take the one that declares most of their variables."""
    if isinstance(result, Maximum):
        return [lookup(result.name)]
    if isinstance(result, Posterior):
        return [lookup(study.name) for study in result.parts.values()]
    names = {split_prefix(variable)[1] for variable in result.reported}

    def declared_by(entry: RegistryEntry) -> int:
        return sum(quantity.name in names for quantity in entry.parameters)

    return [max(registered().values(), key=declared_by)]


def _studies(
    results: Collection[Posterior | Maximum | Trace],
) -> Iterator[tuple[str, Posterior | Maximum]]:
    """Every study of these results, with its prefix. Bare draws have none."""
    for result in results:
        if isinstance(result, Posterior):
            yield from result.parts.items()
        elif isinstance(result, Maximum):
            yield "", result


def labelled_differently(results: Collection[Posterior | Maximum | Trace]) -> set[str]:
    """What goes by a mixture's class, if "the second class" is not the same in every model."""
    orders: dict[str, set[str | None]] = {}
    by_class: dict[str, set[str]] = {}
    for prefix, study in _studies(results):
        if MIXTURE_SHARE.name not in _reported(study):
            continue
        built = built_for(study)
        orders.setdefault(prefix, set()).add(built.caveats.classes_ordered_by)
        names = [rate.name for rate in built.rates if MIXTURE in rate.design.formula.variables]
        by_class.setdefault(prefix, {MIXTURE_SHARE.name}).update(names)
    return {
        prefixed(prefix, name)
        for prefix, names in by_class.items()
        if len(orders[prefix]) > 1
        for name in names
    }


def check_same_periods(results: Collection[Posterior | Maximum | Trace]) -> None:
    """Refuse survival over periods that are of different lengths in different models."""
    periods: dict[str, set[float]] = {}
    for prefix, study in _studies(results):
        if PERIOD_SURVIVAL.name in _reported(study):
            periods.setdefault(prefix, set()).add(study.options[PERIOD.name])
    for prefix, lengths in periods.items():
        if len(lengths) > 1:
            raise ModelError(
                f"{prefixed(prefix, PERIOD_SURVIVAL.name)} is over {min(lengths):g} in one of "
                f"these models and {max(lengths):g} in another, so it cannot be averaged. Give "
                "them all the same period=."
            )


def check_same_steps(results: Collection[Posterior | Maximum | Trace]) -> None:
    """Refuse chances of moving that are over different lengths of time in different models."""
    steps: dict[str, set[float]] = {}
    for prefix, study in _studies(results):
        if not any("to" in x.varies_over for x in lookup(study.name).parameters):
            continue
        for rate in built_for(study).rates:
            if rate.step:
                steps.setdefault(prefixed(prefix, rate.name), set()).add(round(rate.step, 9))
    for name, lengths in steps.items():
        if len(lengths) > 1:
            raise ModelError(
                f"{name} is over {min(lengths):g} units of time in one of these models and "
                f"{max(lengths):g} in another, so it cannot be averaged. Give the data times= in "
                "which the shortest interval is 1, or rank the models with cm.compare."
            )
