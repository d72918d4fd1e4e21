"""Removals, one list and space: what other programs give, and what we do."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special
from scipy.spatial import KDTree
from shared import outside, outside_path, outside_spatial

import capture_models as cm
from capture_models import classical


def in_habitat(data: Any, theirs: Any) -> Any:
    """Cells of our own, kept where they lie within one of another program's."""
    ours, cells = data.mask(spacing=600), cm.read_mask(theirs)
    half = np.diff(np.unique(cells["x"])).min() / 2
    return ours[KDTree(cells).query(ours, p=np.inf)[0] <= half]


def _in_space(data: Any, **options: Any) -> str:
    rows = cm.mle("spatial", data, **options).summary().loc[["D", "g0", "sigma"]]
    return _listed(*rows["estimate"], rows["se"]["D"] / rows["estimate"]["D"])


def _listed(*values: float) -> str:
    return "; ".join(f"{x:.5g}" for x in values)


def rows() -> Iterator[tuple[str, ...]]:
    names = "carle_strub_a", "carle_strub_b", "cowx", "van_deventer"
    *three, fourth = (outside("removal_series", where={"series": name}) for name in names)
    ours = _listed(*(classical.carle_strub(x).estimate for x in three))
    yield "three removal series, Carle-Strub", "FSA", "N", "91; 44; 298", ours
    best = classical.zippin(fourth)
    yield "a fourth, Zippin", "FSA", "N; p", "249; .501", f"{best.estimate:.0f}; {best.p:.3f}"
    line = classical.leslie(outside("smallmouth_depletion"), ricker=True)
    yield (
        "bass, Leslie and Ricker",
        "FSA",
        "N; q",
        "1078; .01525",
        f"{line.estimate:.0f}; {line.p:.5f}",
    )

    dutch, source = outside("dutch_immigrants", times_caught="count"), "singleRcapture"
    size = cm.mle("single_list", dutch).summary()["estimate"]["N"]
    yield "Dutch police records", source, "N", "7080", f"{size:.0f}"
    result = cm.mle("single_list", dutch, rate="~gender + age + nation")
    size, error = result.summary().loc["N"].iloc[:2]
    ours = f"{result.minus2loglik / -2:.4f}; {size:.2f}; {error:.2f}"
    yield "with gender, age and nation", source, "lnL; N; se", "-848.4504; 12690.35; 2808.17", ours

    what, data = "D; g0; sigma; se of log D", outside_spatial("captdata", "multi")
    theirs, mask = _listed(5.4798, 0.27319, 29.366, 0.11761), outside_path("captdata_mask")
    yield "captdata, secr's mask", "secr", what, theirs, _in_space(data, mask=mask)
    yield "captdata, our mask", "secr", what, theirs, _in_space(data)
    data, mask = outside_spatial("blackbear", "proximity"), outside_path("blackbear_mask")
    theirs = _listed(np.exp(-4.66897), special.expit(-1.69083), np.exp(6.55201), 0.09816)
    masks = {"secr's mask": mask, "our cells in its habitat": in_habitat(data, mask)}
    for title, cells in (masks | {"our mask, with no boundary": None}).items():
        ours = _in_space(data, mask=cells, detection="exponential")
        yield f"black bears, {title}", "secr", what, theirs, ours
