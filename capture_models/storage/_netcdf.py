"""A fit as a NetCDF file."""

import gc
import io
import json
import platform
from dataclasses import fields, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from capture_models._building import Call
from capture_models._registry import registered
from capture_models._shared.files import check_replaceable, write_whole
from capture_models._shared.interrupts import held_interrupt
from capture_models._version import __version__
from capture_models.assessment._diagnose import without_model
from capture_models.errors import DataError
from capture_models.inference._idata import added_groups, sampler_groups
from capture_models.inference._own_model.extension import Extension
from capture_models.inference._posterior import NO_STUDY, Fitted, Posterior, joined, posterior_of
from capture_models.inference._trace import Trace
from capture_models.storage._format_1 import upgraded
from capture_models.storage._old_losses import outdated, with_old_defaults
from capture_models.storage._old_warnings import with_kinds
from capture_models.storage._values import from_json, to_json

FORMAT = 11
_GROUP = "capture_models"
_CALL_KEYS = ("name", "data", "priors", "options")
_ADDED_KEYS = ("lines", "terms", "pulls")
_STORED_AS = {"label_switching": "unjudged"}
_LIBRARIES = ("pymc", "pytensor", "arviz", "nutpie", "numpy", "scipy", "pandas")


def save_fit(fit: Fitted, path: str | Path) -> None:
    """Write a fit to a file; the same as ``fit.save(path)``."""
    import xarray

    plain = without_model(posterior_of(fit, "save_fit"))
    check_replaceable(path, "a saved fit", _is_saved_fit)
    trace, added = plain.trace, plain.extension
    parts = plain.studies or {"": plain}
    studies = {prefix: {k: getattr(x, k) for k in _CALL_KEYS} for prefix, x in parts.items()}
    record = {"studies": studies, "seed": plain.seed, "warnings": plain.warnings}
    record["sampling"] = plain.sampling
    if added:
        record["added"] = {key: getattr(added, key) for key in _ADDED_KEYS}
        record["is_extended"] = any(part.extension for part in parts.values())
    names = [field.name for field in fields(trace) if field.name not in ("draws", "stats")]
    about = {_STORED_AS.get(name, name): getattr(trace, name) for name in names}
    text = json.dumps(to_json({"fit": record, "trace": about}))
    # A slash would start a group, and a dimension may bear the name of a user's column.
    safe = {dim: dim.replace("/", "|").strip(". ") or "level" for dim in trace.coords}
    dims = {name: tuple(safe[dim] for dim in axes) for name, axes in trace.dims.items()}
    coords = {safe[dim]: labels for dim, labels in trace.coords.items()}
    groups = sampler_groups(replace(trace, dims=dims, coords=coords))
    if added and added.observed:
        groups |= {f"added_{name}": x for name, x in added_groups(added).items()}
    attributes = {
        "format_version": FORMAT,
        "model": plain.name,
        **(plain.versions or library_versions()),
    }
    content = np.frombuffer(text.encode(), np.uint8)
    groups[_GROUP] = xarray.Dataset({"record": ("byte", content)}, attrs=attributes)
    for group in groups.values():
        for variable in group.data_vars.values():
            if variable.ndim:
                variable.encoding = {"zlib": True, "complevel": 1, "fletcher32": True}
    # In memory first, because HDF5 does not survive a failed write.
    buffer = io.BytesIO()
    with held_interrupt():
        xarray.DataTree.from_dict(groups).to_netcdf(buffer, engine="h5netcdf")
        gc.collect()  # HDF5's objects would also lose an interrupt as they are freed
    write_whole(path, buffer.getvalue())


def _is_saved_fit(path: Path) -> bool:
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            return _GROUP in file
    except OSError:
        return False


def library_versions() -> dict[str, str]:
    ours = {"capture_models_version": __version__, "python_version": platform.python_version()}
    return ours | {f"{name}_version": version(name) for name in _LIBRARIES}


def load_posterior(path: str | Path) -> Posterior:
    import xarray

    try:
        content = Path(path).expanduser().read_bytes()
    except OSError as error:
        raise DataError(f"Cannot open {path}: {error.strerror}. Check the path.") from error
    try:
        with held_interrupt(), xarray.open_datatree(io.BytesIO(content), engine="h5netcdf") as tree:
            return _from_tree(tree.load(), path)
    except DataError:
        raise
    except Exception as error:  # HDF5 reports damage in many ways
        raise DataError(
            f"{path} is not a saved fit, or is damaged. Give a file from fit.save."
        ) from error


def _from_tree(tree: Any, path: str | Path) -> Posterior:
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
    saved = record["fit"]
    # Before format 3 there was one study, written beside the seed.
    studies = saved.get("studies") or {"": {key: saved[key] for key in _CALL_KEYS}}
    calls = {prefix: Call(**call) for prefix, call in studies.items()}
    known = [*registered(), NO_STUDY]
    if unknown := [call.name for call in calls.values() if call.name not in known]:
        raise DataError(
            f"{path} is a fit of the model {unknown[0]!r}, which is not registered. Run the code "
            "that registers it first, or upgrade capture-models."
        )
    names = {stored: name for name, stored in _STORED_AS.items()}
    about = {names.get(key, key): value for key, value in record["trace"].items()}
    trace = Trace(draws=arrays["posterior"], stats=arrays.get("sample_stats", {}), **about)
    versions = {key: str(value) for key, value in attributes.items() if key.endswith("_version")}
    if found < 8:
        saved["warnings"] = with_kinds(saved["warnings"], calls)
        if "added" in saved:
            saved["added"]["pulls"] = with_kinds(saved["added"]["pulls"])
    if found < 9:
        calls = {prefix: with_old_defaults(call) for prefix, call in calls.items()}
        saved["warnings"] = (*saved["warnings"], *outdated(calls))
    added = None
    if "added" in saved:
        observed, logs = (arrays.get(f"added_{x}", {}) for x in ("observed_data", "log_likelihood"))
        added = Extension(**saved["added"], observed=observed, log_likelihood=logs)
    fit = joined(
        calls, saved["seed"], saved["warnings"], trace, added, saved.get("is_extended", False)
    )
    fit = replace(fit, versions=versions, sampling=saved.get("sampling", {}))
    return upgraded(fit) if found == 1 else fit
