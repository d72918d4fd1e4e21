"""The habitat mask: the square cells in which an animal's activity may be centred."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, limits
from capture_models.errors import DataError
from capture_models.observations._space.traps import HECTARES, length, nearest_gap, places

# A column that marks the cells beyond which there is no habitat.
FENCED = "fenced"
# The key in a table's `attrs` under which `inside` leaves the habitat's corners.
_OUTLINE = "outline"


@dataclass(frozen=True, eq=False, repr=False)
class Mask:
    cells: pd.DataFrame  # x and y of each centre, and then its covariates
    spacing: float  # the side of a cell
    path: str = ""  # as the user gave it, if the cells were read from a file

    @classmethod
    def of(cls, values: Any, spacing: float | None = None) -> "Mask":
        """From the user's table. A regular grid shows its own spacing."""
        if isinstance(values, Mask):
            spacing = values.spacing if spacing is None else spacing
            return replace(cls.of(values.cells, spacing), path=values.path)
        cells = on_habitat(places(values, "mask"))
        check_cells(len(cells))
        if (repeats := np.flatnonzero(cells.duplicated(["x", "y"]))).size:
            row = repeats[0]
            raise DataError(f"Row {row + 1} of the mask repeats a cell. Give each cell once.")
        measured = _grid_spacing(cells[["x", "y"]].to_numpy())
        if spacing is None and measured is None:
            raise DataError(
                "The mask's cells are not on a square grid, so their area is not known. If each "
                "stands for the same area, pass the side of such a square as spacing=."
            )
        side = measured if spacing is None else length("spacing", spacing)
        assert side is not None
        if measured is not None and abs(side / measured - 1) > 0.01:
            raise DataError(
                f"The mask's cells are {measured:g} apart, not {side:g}. Omit spacing=."
            )
        if FENCED not in cells and (corners := getattr(values, "attrs", {}).get(_OUTLINE)):
            cells[FENCED] = _is_next_to(corners, cells[["x", "y"]].to_numpy(), side).astype(int)
        return cls(cells, side)

    @classmethod
    def around(cls, traps: Array, buffer: float, spacing: float) -> "Mask":
        """The cells whose centres lie within `buffer` of a trap."""
        middle = (traps.min(0) + traps.max(0)) / 2
        # Off centre, so that no grid of traps meets every cell in the same way.
        points = lattice(traps, buffer, middle + spacing * np.array([0.29, 0.37]), spacing)
        if not len(points):
            raise DataError(f"No cell lies within {buffer:g} of a trap. Lower spacing=.")
        return cls(pd.DataFrame(points, columns=["x", "y"]), spacing)

    @property
    def points(self) -> Array:
        return self.cells[["x", "y"]].to_numpy()

    @property
    def is_fenced(self) -> Array:
        """For each cell, whether the user has said that no habitat lies beyond it."""
        if FENCED not in self.cells:
            return np.zeros(len(self.cells), bool)
        return self.cells[FENCED].astype(str).str.lower().isin(["1", "1.0", "true"]).to_numpy()

    def cell_hectares(self, units: str) -> float:
        return self.spacing**2 * HECTARES[units]

    def hectares(self, units: str) -> float:
        return len(self.cells) * self.cell_hectares(units)

    def __repr__(self) -> str:
        return f"<{len(self.cells):,} cells of side {self.spacing:.4g}>"


def on_habitat(cells: pd.DataFrame) -> pd.DataFrame:
    """Without the cells whose HABITAT is 0, as secr reads a mask. They fence the others."""
    from scipy.spatial import KDTree

    if "HABITAT" not in cells or not pd.api.types.is_numeric_dtype(cells["HABITAT"]):
        return cells
    is_habitat, points = (cells["HABITAT"] > 0).to_numpy(), cells[["x", "y"]].to_numpy(float)
    if is_habitat.all():
        return cells
    if not is_habitat.any():
        raise DataError("HABITAT is 0 in every cell of the mask. Write 1 where animals can live.")
    is_edge = KDTree(points[~is_habitat]).query(points)[0] < 1.5 * nearest_gap(points)
    cells = cells if FENCED in cells else cells.assign(**{FENCED: is_edge.astype(int)})
    return cells[is_habitat].reset_index(drop=True)


def inside(mask: Mask, outline: Any) -> pd.DataFrame:
    """The cells within the outline, as a table that remembers it."""
    from matplotlib.path import Path

    corners = places(outline, "within")[["x", "y"]].to_numpy()
    cells = mask.cells[Path(corners).contains_points(mask.points)].reset_index(drop=True)
    if cells.empty:
        raise DataError("No cell lies within that outline. Give it in the traps' coordinates.")
    cells.attrs[_OUTLINE] = corners.tolist()
    return cells


def _is_next_to(corners: list[list[float]], points: Array, spacing: float) -> Array:
    """Whether each cell has a neighbour outside the outline."""
    from matplotlib.path import Path

    steps = spacing * (np.indices((3, 3)).reshape(2, -1).T - 1)
    return ~np.all([Path(corners).contains_points(points + step) for step in steps], axis=0)


def check_cells(count: int) -> None:
    remedy = "Use larger cells, with spacing=, or a smaller buffer"
    limits.check("The mask has", count, "cells", limits.MASK_CELLS, remedy)


def lattice(traps: Array, reach: float, origin: Array, spacing: float) -> Array:
    """The points of a square grid through `origin` that lie within `reach` of a trap."""
    from scipy.spatial import KDTree

    check_cells(int(min(np.pi * (reach / spacing) ** 2, 1e18)))
    steps = int(reach / spacing) + 1
    square = np.indices((2 * steps + 1,) * 2).reshape(2, -1).T - steps
    found = np.zeros((0, 2), np.int64)
    # Trap by trap, since arrays that lie far apart would make one rectangle huge.
    homes = np.unique(np.round((traps - origin) / spacing).astype(np.int64), axis=0)
    tree = KDTree(traps)
    for part in np.array_split(homes, 1 + len(homes) * len(square) // 2_000_000):
        near = np.vstack([found, (part[:, None] + square).reshape(-1, 2)])
        near = near[np.unique(near[:, 0] * 2**32 + near[:, 1], return_index=True)[1]]
        found = near[tree.query(origin + spacing * near)[0] <= reach]
        check_cells(len(found))
    return origin + spacing * found


def _grid_spacing(points: Array) -> float | None:
    """The mean distance between neighbours, which evens out rounded coordinates."""
    from scipy.spatial import KDTree

    if not (gap := nearest_gap(points)):
        return None
    pairs = KDTree(points).query_pairs(1.2 * gap, output_type="ndarray")
    steps = np.abs(points[pairs[:, 0]] - points[pairs[:, 1]])
    along, across = steps.max(1), steps.min(1)
    axis = steps.argmax(1)
    if len(set(axis)) < 2 or across.max() > 0.15 * gap or along.min() < 0.8 * gap:
        return None
    width, height = along[axis == 0].mean(), along[axis == 1].mean()
    return float(np.sqrt(width * height))
