"""Every difference between the two supported stacks: PyMC 5 with ArviZ 0, PyMC 6 with ArviZ 1."""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from capture_models._shared.types import Array

# ArviZ 0 announces its successor on import, to users whose Python cannot install it.
warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing a major refactor", FutureWarning)
# PyTensor 2 warns of slow matrix products on every pip install. Ours are too small to notice.
warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS installation")


def data_names(compiled: Any) -> set[str]:
    """The data that a compiled nutpie model can swap."""
    if hasattr(compiled, "shared_var_keys"):
        return {variable.name for variable in compiled.shared_var_keys}
    return set(compiled.shared_data)


@cache
def is_arviz_0() -> bool:
    return version("arviz").startswith("0.")


def as_dimension(name: str) -> str:
    """A user's column may be called Age/Sex, but in a DataTree a slash starts a group."""
    return name if is_arviz_0() else name.replace("/", "|")


def inference_data(groups: Mapping[str, Any]) -> Any:
    """What this ArviZ takes, from xarray datasets by group."""
    if is_arviz_0():
        import arviz

        return arviz.InferenceData(**groups)
    import xarray

    # A fit that was saved under ArviZ 0 may have such names.
    renamed = {
        key: group.rename({x: as_dimension(x) for x in group.variables if "/" in x})
        for key, group in groups.items()
    }
    return xarray.DataTree.from_dict(renamed)


def smooth_weights(log_weights: Array) -> tuple[Array, Array]:
    """ArviZ's Pareto smoothing of each row: normalised log weights, and the shape k."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if is_arviz_0():
            from arviz import psislw

            return psislw(log_weights)
        from arviz_stats.base import array_stats

        return array_stats.psislw(-log_weights)  # it takes log-likelihoods


def printed(variable: Any, model: Any) -> str:
    """A variable's line in the model's printout. PyMC 6 must be told which others have names."""
    if not hasattr(variable, "str_repr"):
        return variable.name
    if "named_vars" in inspect.signature(variable.str_repr).parameters:
        return variable.str_repr(named_vars=set(model.named_vars.values()))
    return variable.str_repr()


def inner_graph(op: Any, inputs: Sequence[Any]) -> list[Any]:
    """The outputs of an `OpFromGraph`, written out in terms of these inputs."""
    if hasattr(op.fgraph, "bind"):
        return op.fgraph.bind(dict(zip(op.fgraph.inputs, inputs)))
    from pytensor.graph import clone_replace

    return clone_replace(op.inner_outputs, dict(zip(op.inner_inputs, inputs)))
