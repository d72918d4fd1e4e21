"""The models by name, each with all that the rest of the library needs of it."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from capture_models._formulas.definitions import Definitions, with_definitions
from capture_models._shared import check_choice, unknown
from capture_models.components._model.checks import Checks
from capture_models.components._model.description import Description
from capture_models.components._parameters.declaration import (
    Option,
    Parameter,
    Quantity,
    by_name,
    undeclared,
)
from capture_models.components._parameters.standard import standard_quantity
from capture_models.components._simulating import Simulated
from capture_models.components._size.conjugate import ExactPosterior
from capture_models.errors import ModelError
from capture_models.observations._needs import require


def no_checks(**_: Any) -> Checks:
    return "its registry entry names no checks"


@dataclass(frozen=True, kw_only=True)
class RegistryEntry:
    """A model, as `register` takes it.

    Attributes
    ----------
    builder
        ``name(data, priors=None, *, options)``. The function's name is the model's.
    data
        The types of data that it takes.
    parameters
        A `Parameter` or `Quantity` for each variable that it reports or has a prior on. A name
        that is left out, such as ``N`` or ``p``, is taken to mean what it does in the zoo.
    options
        An `Option` for each of its other options that should be a flag of the command line.
    refused
        For an option that like models have and this one cannot: the reason, and the remedy.
    simulator
        ``f(rng, *, true values)``, which returns data and a dict of any true values that it drew.
    checks
        ``f(**options)``, which returns the tests of fit, such as a ``ClosedChecks``. A model
        that ``compose`` made needs none, since its parts say which suit it.
    headline
        The variable that a user wants most.
    is_closed
        Whether the population is closed.
    sample_size
        ``f(data)``, for AICc and BIC; by default animals times occasions.
    no_mle
        Why there is no regular maximum likelihood estimate, if there is none.
    size_prior
        The distribution of N in words, if the model has no prior of that key.
    aliases
        Other names that lead to it, in any letter case and with any punctuation.
    takes_sessions, takes_states
        Whether it takes the histories of a robust design, and live-dead histories that have
        states. Both are otherwise refused.
    main_plot
        The name in ``cm.plots`` of what ``plot()`` draws, if not the headline.
    more_plots
        The names of any others that a report and ``--out`` should hold.
    description
        A ``Description``: its name, assumptions and variables in words, for a report.
    notes
        ``f(data, **options)``, which returns lines to print above the estimates.
    in_force
        ``f(data, options)``, which returns those of the options that a printout should state.
    settled
        ``f(options)``, which returns them as a fit is to keep them, such as with a file read in.
    area
        ``f(data, **options)``, for a model whose N counts the animals in an area of its choosing.
    exact, reduces_to
        For the zoo's conjugate models: the exact posterior, from the builder's arguments; and the
        name and options of such a model that a fit equals, from its priors and dimensions.
    """

    builder: Callable[..., Any]
    data: tuple[type, ...]
    parameters: Sequence[Quantity] = ()
    options: Sequence[Option] = ()
    refused: Mapping[str, str] = field(default_factory=dict)
    simulator: Callable[..., Simulated] | None = None
    checks: Callable[..., Checks] = no_checks
    headline: str = "N"
    is_closed: bool = True
    sample_size: Callable[[Any], int] = lambda data: data.n_individuals * data.n_occasions
    no_mle: str = ""
    size_prior: str = ""
    aliases: tuple[str, ...] = ()
    main_plot: str = ""
    more_plots: tuple[str, ...] = ()
    description: Description = field(default_factory=Description)
    notes: Callable[..., list[str]] = lambda data, **_: []
    in_force: Callable[[Any, dict[str, Any]], dict[str, Any]] = lambda data, options: options
    takes_sessions: bool = False
    takes_states: bool = False
    settled: Callable[[Mapping[str, Any]], dict[str, Any]] = dict
    area: Callable[..., float] | None = None
    exact: Callable[..., ExactPosterior] | None = None
    reduces_to: Callable[..., tuple[str, dict[str, Any]] | None] = lambda priors, dims: None

    @cached_property
    def declared(self) -> dict[str, Quantity]:
        """Its `parameters` by name, with those that their formulas add."""
        return by_name(self.parameters)

    def quantity(self, name: str) -> Quantity:
        """What is declared of one of the model's variables."""
        found = self.declared.get(name) or standard_quantity(name)
        if name in self.description.meanings:
            return replace(found, meaning=self.description.meanings[name], label="")
        return found

    def checked(self, data: Any) -> Any:
        """The data, if this model takes them."""
        return require(
            self.builder.__name__,
            data,
            *self.data,
            sessions=self.takes_sessions,
            states=self.takes_states,
        )


ZOO: dict[str, RegistryEntry] = {}
ADDED: dict[str, RegistryEntry] = {}
# Options that no builder has to declare.
OF_EVERY_MODEL = ("fixed", "define")


def add_to_zoo(entry: RegistryEntry) -> None:
    ZOO[entry.builder.__name__] = entry


def register(entry: RegistryEntry) -> None:
    """Make a model of your own known by name, to `fit`, `mle`, `simulate` and the rest.

    Registering a name again replaces that model. The zoo's own cannot be replaced.
    """
    if not isinstance(entry, RegistryEntry):
        raise ModelError("register takes a cm.RegistryEntry(builder=..., data=...).")
    if isinstance(entry.data, type):
        raise ModelError(f"Give the types of data as a tuple: data=(cm.{entry.data.__name__},).")
    if (name := entry.builder.__name__) in ZOO:
        raise ModelError(f"The zoo has a model named {name}. Give your builder another name.")
    ADDED[name] = entry


def registered() -> dict[str, RegistryEntry]:
    return ZOO | ADDED


def formula_parameters(entry: RegistryEntry) -> list[Parameter]:
    """Those whose formula is an option of the builder."""
    options = default_options(entry.builder)
    # An option that was not declared may only share its name with a parameter of the zoo's.
    names = [name for name in options if name in entry.declared or isinstance(options[name], str)]
    return [x for x in map(entry.quantity, names) if isinstance(x, Parameter) and x.link]


def quantity_in_any_model(name: str) -> Quantity:
    """For draws that come with no model: what the first model to declare this name says of it."""
    declaring = (entry for entry in registered().values() if name in entry.declared)
    entry = next(declaring, None)
    return entry.quantity(name) if entry else undeclared(name)


def registered_name(name: Any) -> Any:
    """The name under which a model is registered, given that or an alias such as "CJS"."""
    if not isinstance(name, str) or name in registered():
        return name
    for proper_name, entry in registered().items():
        if _letters(name) in map(_letters, entry.aliases):
            return proper_name
    return name


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name)).lower()


def lookup(name: str) -> RegistryEntry:
    name = registered_name(name)
    check_choice("model", name, registered())
    return registered()[name]


def default_options(function: Callable[..., Any]) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def check_options(name: str, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
    for option in options:
        if meant := {"prior": "priors", "random_seed": "seed"}.get(option):
            raise ModelError(f"Unknown option {option!r}. Did you mean {meant!r}?")
        if option == "prefix" and option not in default_options(function):
            raise ModelError("prefix= is for cm.build_model. Fit the joined model with cm.sample.")
        if (entry := registered().get(registered_name(name))) and option in entry.refused:
            raise ModelError(entry.refused[option])
        if option not in (valid := default_options(function)):
            raise ModelError(unknown(f"{name} option", option, valid))


def kept_options(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """A copy for a result to keep, since the user may go on to change theirs."""
    kept = lookup(name).settled(options)
    for option in OF_EVERY_MODEL:
        if isinstance(kept.get(option), Mapping):
            kept[option] = dict(kept[option])
    return kept


def in_full(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, with the defaults of those left out."""
    return {**default_options(lookup(name).builder), **_with_definitions(name, options)}


def _with_definitions(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, in which each formula carries what `define` holds."""
    entry = lookup(name)
    if options.get("define") is None or "define" in default_options(entry.builder):
        return dict(options)
    definitions = Definitions.of(options["define"])
    if definitions.trees and name in ZOO and not formula_parameters(entry):
        raise ModelError(f'{name} takes no formula, so define= has no use. Try "closed".')
    return {
        key: x if key in OF_EVERY_MODEL else with_definitions(x, definitions)
        for key, x in options.items()
    }


def builder_options(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The same, without a `fixed` or `define` that is not the builder's own."""
    return in_full(name, split_fixed(name, options)[0])


def split_fixed(name: str, options: Mapping[str, Any]) -> tuple[dict[str, Any], Any]:
    """The builder's own options, and what `fixed` holds unless the builder has such an option."""
    of_builder, declared = _with_definitions(name, options), default_options(lookup(name).builder)
    if "define" not in declared:
        of_builder.pop("define", None)
    if "fixed" in declared:
        return of_builder, None
    return of_builder, of_builder.pop("fixed", None)
