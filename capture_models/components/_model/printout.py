"""Adding to PyMC's printout of a model the prior on N, which no variable there carries."""

from collections.abc import Callable
from functools import partial
from typing import Any


def show_size_prior(model: Any, name: str, prior: str) -> None:
    """Add a line to the printout of this model and of those that enclose it."""
    while model is not None:
        model.str_repr = partial(_with_line, model.str_repr, name, prior)
        model._repr_latex_ = partial(model.str_repr, formatting="latex")
        model = model.parent


def _with_line(
    printer: Callable[..., str],
    name: str,
    prior: str,
    formatting: str = "plain",
    include_params: bool = True,
) -> str:
    text, words = printer(formatting, include_params), f"{prior}, summed out and then drawn"
    if "latex" in formatting:
        # Braces or a backslash in a prefix would end the text and start markup.
        safe = name.translate(str.maketrans("{}\\$", "()/S"))
        return text.replace(
            r"\end{array}", rf"\\\text{{{safe}}} &\sim & \text{{{words}}}\end{{array}}"
        )
    first = text.partition("\n")[0]
    width = min(at for sign in (" ~ ", " = ") if (at := first.find(sign)) >= 0)
    return f"{text}\n{name:>{width}} ~ {words}"
