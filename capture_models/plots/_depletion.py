"""The fall in catches, as Leslie drew it."""

from typing import Any

import numpy as np

from capture_models._shared import Figure, collect
from capture_models.classical import leslie
from capture_models.observations._removals import Removals
from capture_models.plots._canvas import colour, legend, panels, text


def depletion(data: Any, effort: str | None = None, *, ax: Any = None) -> Figure:
    """Catch per effort against the catch so far, for a removal study or a fit to one.

    If all passes catch alike the points lie on a line, which meets zero at N.
    """
    effort = effort or getattr(data, "options", {}).get("effort")
    study = Removals.of("This plot", getattr(data, "data", data), effort)
    catch, work = (x[study.effort > 0] for x in (study.catches, study.effort))
    before = np.cumsum(catch) - catch
    figure, (ax,) = panels(ax=ax)
    ax.plot(before, catch / work, "o", color="black", ms=5, label="a pass", clip_on=False)
    if len(catch) > 2 and np.ptp(before):
        with collect():
            line = leslie(study.data, effort=effort or False)
        if np.isfinite(line.estimate):
            end = min(line.estimate, 4 * catch.sum())
            heights = line.p * (line.estimate - np.array([0, end]))
            ax.plot(
                [0, end], heights, color=colour(0), label=f"Leslie's line: N = {line.estimate:.0f}"
            )
    ax.set(xlabel="animals removed before the pass", xlim=(0, None), ylim=(0, None))
    ax.set_ylabel(text(f"catch per unit of {effort}" if effort else "catch"))
    legend(ax)
    return figure
