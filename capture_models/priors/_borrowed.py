"""A variable of the user's own PyMC model, given in place of a prior."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from capture_models._shared import Tensor, pytensor
from capture_models.priors._prior import Prior


class Borrowed(Prior):
    """The user's variable, as the builders see a prior."""

    label: str
    stand_in: Prior  # the default prior, under which the study is built on its own
    bound: Prior | None  # one whose tail is no lighter than the variable's, if that is known
    tensor: Tensor | None

    def __init__(
        self, label: str, stand_in: Prior, bound: Prior | None, tensor: Tensor | None = None
    ) -> None:
        fields = {"label": label, "stand_in": stand_in, "bound": bound, "tensor": tensor}
        for key, value in {"name": "Borrowed", "_items": (), **fields}.items():
            object.__setattr__(self, key, value)

    def __repr__(self) -> str:
        return self.label

    def __reduce__(self) -> tuple[Any, ...]:
        return Borrowed, (self.label, self.stand_in, self.bound)


def is_tensor(value: Any) -> bool:
    """Whether it is a PyTensor variable, without importing PyTensor."""
    return hasattr(value, "owner") and hasattr(value, "type")


def borrowed(tensor: Tensor, stand_in: Prior) -> Borrowed:
    label = f"your variable {tensor.name}" if tensor.name else "an expression of your variables"
    return Borrowed(label, stand_in, _bound(tensor), tensor)


def _bound(tensor: Tensor) -> Prior | None:
    """For a Beta or Normal variable whose parameters are numbers."""
    op = getattr(tensor.owner, "op", None)
    if (family := getattr(op, "name", "")) not in ("beta", "normal"):
        return None
    parameters = tensor.owner.inputs[-2:]
    sources = pytensor.graph.graph_inputs(parameters)
    if not all(isinstance(x, pytensor.graph.Constant) for x in sources):
        return None
    first, second = (np.asarray(x.eval(mode="FAST_COMPILE"), float) for x in parameters)
    if family == "beta":
        return Prior("Beta", alpha=first.min(), beta=second.max())
    return Prior("Normal", sigma=second.max())


def settings_of(prior: Prior) -> dict[str, Any]:
    """For the user's variable, those of the prior that stands in for it."""
    return prior.stand_in.settings if isinstance(prior, Borrowed) else prior.settings


def borrowed_keys(priors: Mapping[str, Prior]) -> list[str]:
    return [key for key, prior in priors.items() if isinstance(prior, Borrowed)]


def without_tensor(prior: Prior) -> Prior:
    """The prior as a value that holds no graph."""
    if isinstance(prior, Borrowed):
        return Borrowed(prior.label, prior.stand_in, prior.bound)
    return prior
