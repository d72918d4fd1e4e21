"""What is declared of a result's variables."""

from capture_models._registry import lookup, quantity_in_any_model
from capture_models._shared.labels import split_prefix
from capture_models.components._parameters.declaration import Quantity, undeclared
from capture_models.inference._maximum.result import Maximum
from capture_models.inference._posterior import Posterior
from capture_models.inference._trace import Trace


def quantity_of(result: Posterior | Maximum | Trace, variable: str) -> Quantity:
    """By its study's model. Bare draws and the user's own variables have only a name to go by."""
    prefix, name = split_prefix(variable)
    if isinstance(result, Maximum):
        return lookup(result.name).quantity(name)
    if isinstance(result, Posterior) and prefix in result.parts:
        found = lookup(result.parts[prefix].name).quantity(name)
        if found != undeclared(name) or not result.extension:
            return found
    return quantity_in_any_model(name)


def is_density(quantity: Quantity) -> bool:
    """Whether it is the number of animals in a unit of area."""
    return quantity.about == "population" and "cell" in quantity.varies_over
