"""A fit as a NetCDF file."""

import io
import json
import platform
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from capture_models._files import write_whole
from capture_models._version import __version__
from capture_models.errors import DataError
from capture_models.inference._fit import Fit, dataset
from capture_models.inference._trace import Trace
from capture_models.storage._format_1 import upgraded
from capture_models.storage._values import from_json, to_json

FORMAT = 2
_GROUP = "capture_models"
_LIBRARIES = ("pymc", "pytensor", "arviz", "nutpie", "numpy", "scipy", "pandas")


def save_fit(fit: Fit, path: str | Path) -> None:
    """Write a fit to a file; the same as ``fit.save(path)``."""
    import xarray

    trace = fit._trace
    record = {field.name: getattr(fit, field.name) for field in fields(fit) if field.name[0] != "_"}
    about = {
        f.name: getattr(trace, f.name) for f in fields(trace) if f.name not in ("draws", "stats")
    }
    text = json.dumps(to_json({"fit": record, "trace": about}))
    # A slash would start a group, and a dimension may bear the name of a user's column.
    safe = {dim: dim.replace("/", "|").strip(". ") or "level" for dim in trace.coords}
    dims = {name: [safe[dim] for dim in own] for name, own in trace.dims.items()}
    coords = {safe[dim]: np.array(labels) for dim, labels in trace.coords.items()}
    groups = {"posterior": dataset(trace.draws, dims, coords)}
    if trace.stats:
        groups["sample_stats"] = dataset(trace.stats, {}, {})
    attributes = {"format_version": FORMAT, "model": fit.name, **(fit._versions or _versions())}
    groups[_GROUP] = xarray.Dataset(
        {"record": ("byte", np.frombuffer(text.encode(), np.uint8))}, attrs=attributes
    )
    for group in groups.values():
        for variable in group.data_vars.values():
            variable.encoding = {"zlib": True, "complevel": 1, "fletcher32": True}
    # In memory first, because HDF5 does not survive a failed write.
    buffer = io.BytesIO()
    xarray.DataTree.from_dict(groups).to_netcdf(buffer, engine="h5netcdf")
    write_whole(path, buffer.getvalue())


def _versions() -> dict[str, str]:
    own = {"capture_models_version": __version__, "python_version": platform.python_version()}
    return own | {f"{name}_version": version(name) for name in _LIBRARIES}


def load_fit(path: str | Path) -> Fit:
    """Open a file written by ``fit.save``, under either supported version of PyMC."""
    import xarray

    try:
        content = Path(path).expanduser().read_bytes()
    except OSError as error:
        raise DataError(f"Cannot open {path}: {error.strerror}. Check the path.") from error
    try:
        with xarray.open_datatree(io.BytesIO(content), engine="h5netcdf") as tree:
            return _from_tree(tree.load(), path)
    except DataError:
        raise
    except Exception as error:  # HDF5 reports damage in many ways
        raise DataError(
            f"{path} is not a saved fit, or is damaged. Give a file from fit.save."
        ) from error


def _from_tree(tree: Any, path: str | Path) -> Fit:
    attributes = dict(tree[_GROUP].attrs)
    if (found := int(attributes.pop("format_version"))) > FORMAT:
        raise DataError(
            f"{path} has format {found}, and this release reads up to {FORMAT}. Upgrade "
            "capture-models."
        )
    record = from_json(json.loads(tree[_GROUP]["record"].values.tobytes()))
    arrays = {
        name: {k: x.values for k, x in group.data_vars.items()}
        for name, group in tree.children.items()
    }
    trace = Trace(
        draws=arrays["posterior"], stats=arrays.get("sample_stats", {}), **record["trace"]
    )
    versions = {key: str(value) for key, value in attributes.items() if key.endswith("_version")}
    fit = Fit(**record["fit"], _trace=trace, _versions=versions)
    return upgraded(fit) if found == 1 else fit
