"""Our operations in JAX, for NumPyro's and BlackJAX's samplers."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from pytensor.link.jax.dispatch import jax_funcify

from capture_models._graph.ops import Draw, TermPerUnit


@jax_funcify.register(TermPerUnit)
def _term_per_unit(op: Any, **_: Any) -> Callable[..., Any]:
    return lambda table, total: jax.numpy.asarray(table)[op.index]


@jax_funcify.register(Draw)
def _draw(op: Any, **_: Any) -> Callable[..., Any]:
    """The draws stay in NumPy. They are recorded after sampling, and never differentiated."""
    kinds = [jax.ShapeDtypeStruct(kind.shape, kind.dtype) for kind in op.types]

    def in_numpy(*inputs: Any) -> list[Any]:
        return [x[0] for x in op.batch(*(np.asarray(x)[None] for x in inputs))]

    def draw(*inputs: Any) -> Any:
        drawn = jax.pure_callback(in_numpy, kinds, *inputs, vmap_method="sequential")
        return drawn if len(drawn) > 1 else drawn[0]

    return draw
