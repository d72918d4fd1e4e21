"""A PyMC variable that is a linear map of independent ones, and is sampled as those."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from capture_models._shared import Array, Tensor


class _Standardise(Transform):
    name = "standardised"

    def __init__(self, matrix: Array) -> None:
        self.matrix, self.inverse = matrix, np.linalg.inv(matrix)
        self.log_determinant = np.linalg.slogdet(matrix)[1]

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        return (self.inverse * value[..., None, :]).sum(-1)

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        return (self.matrix * value[..., None, :]).sum(-1)

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        return pt.zeros(value.shape[:-1]) + self.log_determinant


def mapped_variable(
    name: str, family: str, parameters: dict[str, Array], matrix: Array, dim: str
) -> tuple[Tensor, Tensor]:
    """Add `matrix @ z`, where each z has this distribution on all the reals. Returns it and z."""
    transform, size = _Standardise(matrix), len(matrix)

    def standard(*values: Any) -> Tensor:
        return getattr(pm, family).dist(**dict(zip(parameters, values)), shape=size)

    def logp(x: Tensor, *values: Tensor) -> Tensor:
        return pm.logp(standard(*values), transform.forward(x)).sum(-1) - transform.log_determinant

    cores = ",".join("(n)" if x.ndim else "()" for x in parameters.values())
    variable = pm.CustomDist(
        name,
        *parameters.values(),
        dist=lambda *values: transform.backward(standard(*values[:-1])),
        logp=logp,
        support_point=lambda *_: pt.zeros(size),
        signature=f"{cores}->(n)",
        class_name=f"Standardised{family}",
        default_transform=transform,
        shape=size,
        dims=dim,
    )
    return variable, transform.forward(variable)
