"""Log-likelihoods by draw and distinct unit, from any result, and their pairing."""

import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, Kind, warn
from capture_models.components._hidden_states import keys_of_animals
from capture_models.components._model.units import Units, distinct, fingerprint
from capture_models.errors import ModelError
from capture_models.inference._maximum.result import Maximum, units_of
from capture_models.inference._posterior import Posterior

_MOST_HELD = 20_000_000
_BLOCK = 200
_KEYS = ["observation", "covariates"]


@dataclass(frozen=True)
class Pointwise:
    """Rows of identical units, each with its key, its number of units and its cell."""

    unit: str
    rows: pd.DataFrame
    blocks: Callable[[], Iterator[Array]]  # log-likelihoods as (cell, draw), a few cells at a time

    @property
    def weights(self) -> Array:
        return np.bincount(self.rows["cell"], self.rows["count"])


def all_pointwise(results: Mapping[str, Any]) -> dict[str, Pointwise]:
    """Each result's units. Observations that the user added count if every result has them."""
    added = {name: _added(result) for name, result in results.items()}
    keys = [
        {k: (x.shape, x.astype(float).tobytes()) for k, x in terms.items()}
        for terms in added.values()
    ]
    common = [term for term in keys[0] if all(other.get(term) == keys[0][term] for other in keys)]
    if others := sorted({term for terms in added.values() for term in terms} - set(common)):
        warn(
            f"Not every model has the same data in {', '.join(others)}. Those are not scored, and "
            "act as prior information where they are present.",
            Kind.LEFT_OUT,
        )
    found = {}
    for name, result in results.items():
        parts = [pointwise(name, result), *(_from_term(name, result, term) for term in common)]
        found[name] = _together(parts, parts[0].unit)
    return found


def _added(result: Any) -> dict[str, Array]:
    if not (isinstance(result, Posterior) and result.extension):
        return {}
    main = result.data if result.has_no_study else ()  # which take the place of a study
    return {term: x for term, x in result.extension.observed.items() if term not in main}


def _log_likelihood(name: str, fit: Posterior, term: str) -> Array:
    """That of an added term, by draw and observation."""
    assert fit.extension is not None
    if term not in fit.extension.log_likelihood:
        raise ModelError(
            f"{name}: {term} has too many observations to score each at every draw. Lower draws=."
        )
    return fit.extension.log_likelihood[term].reshape(np.prod(fit.trace.shape), -1)


def _from_histories(name: str, fit: Posterior, term: str) -> Pointwise:
    """Those of `hidden_states`, so that they can be paired with the same animals in a study."""
    unit = fit.options[term]
    keys, is_scored = keys_of_animals(fit.data[term], unit)
    values = _log_likelihood(name, fit, term)[:, is_scored]
    first, cell = distinct(values.T)
    return Pointwise(unit, _rows(keys[is_scored], 1, cell), lambda: _in_blocks(values[:, first]))


def _from_term(name: str, fit: Posterior, term: str) -> Pointwise:
    values = _log_likelihood(name, fit, term)
    cell = np.arange(values.shape[1])
    return Pointwise(term, _rows(fingerprint(term, cell), 1, cell), lambda: _in_blocks(values))


def _together(parts: list[Pointwise], unit: str) -> Pointwise:
    starts = np.cumsum([0, *(len(part.weights) for part in parts)])
    rows = [part.rows.assign(cell=part.rows["cell"] + at) for part, at in zip(parts, starts)]

    def blocks() -> Iterator[Array]:
        for part in parts:
            yield from part.blocks()

    return Pointwise(unit, pd.concat(rows, ignore_index=True), blocks)


def _from_joined(name: str, fit: Posterior) -> Pointwise:
    parts = []
    for prefix, study in fit.studies.items():
        part = _from_fit(name, study)
        if len(fit.studies) > 1:
            # An animal's study is one of its covariates.
            part.rows["covariates"] ^= zlib.crc32(prefix.encode())
        parts.append(part)
    return _together(parts, " and ".join(sorted({part.unit for part in parts})))


def pointwise(name: str, result: Any) -> Pointwise:
    if isinstance(result, Maximum):
        return _from_units(units_of(result), lambda: iter(()))
    if isinstance(result, Posterior) and result.has_no_study:
        parts = [_from_histories(name, result, term) for term in result.data]
        return _together(parts, " and ".join(sorted({part.unit for part in parts})))
    if isinstance(result, Posterior):
        return _from_joined(name, result) if result.studies else _from_fit(name, result)
    return _from_sample(name, result)


def _rows(keys: Array, count: Any, cell: Array) -> pd.DataFrame:
    return pd.DataFrame(keys.astype(np.int64), columns=_KEYS).assign(count=count, cell=cell)


def _from_units(units: Units, blocks: Callable[[], Iterator[Array]]) -> Pointwise:
    return Pointwise(units.name, _rows(units.identify(), units.repeats, units.cell), blocks)


def _from_fit(name: str, fit: Posterior) -> Pointwise:
    likelihood = fit.likelihood(name)
    cells, step = len(likelihood.units.weights), _MOST_HELD // int(np.prod(fit.trace.shape)) + 1

    def blocks() -> Iterator[Array]:
        for start in range(0, cells, step):
            (held,) = fit.evaluate([likelihood.table[start : start + step]])
            yield from _in_blocks(held)

    return _from_units(likelihood.units, blocks)


def _in_blocks(by_draw: Array) -> Iterator[Array]:
    for start in range(0, by_draw.shape[1], _BLOCK):
        yield np.ascontiguousarray(by_draw[:, start : start + _BLOCK].T)


def _from_sample(name: str, idata: Any) -> Pointwise:
    if not hasattr(idata, "posterior"):
        raise ModelError(
            f"{name} is a {type(idata).__name__}. Give results of cm.fit or pm.sample."
        )
    if not hasattr(idata, "log_likelihood"):
        raise ModelError(
            f"{name} has no log-likelihood. Call pm.compute_log_likelihood(idata) within its "
            "model; or, for the idata of a large fit, give the fit itself."
        )
    variables = list(idata.log_likelihood.data_vars)
    if len(variables) != 1 or "unit_key" not in getattr(idata, "constant_data", ()):
        raise ModelError(
            f"{name} is not from one model of build_model's with nothing added. Pass "
            "cm.as_fit(idata, model) in its place; or compare other models with az.compare."
        )
    keys = idata.constant_data["unit_key"].values
    values = idata.log_likelihood[variables[0]].values.reshape(-1, len(keys))
    # Units with one key have one likelihood.
    first, cell = np.unique(keys, axis=0, return_index=True, return_inverse=True)[1:]
    rows = _rows(keys, 1, cell.ravel())
    return Pointwise(variables[0], rows, lambda: _in_blocks(values[:, first]))


def check_same_data(models: Mapping[str, Pointwise]) -> None:
    (first, one), *rest = models.items()
    for name, other in rest:
        if one.unit != other.unit:
            raise ModelError(
                f"{first} predicts each {one.unit} and {name} each {other.unit}, so their scores "
                "are not comparable. Fit models of one kind to the same form of the data, and give "
                "all the same impute= and losses=, if they take those. In a robust design give all "
                'a rate of change or none: lasting classes in p bring recruitment="~time".'
            )
        totals = [x.rows.groupby("observation")["count"].sum() for x in (one, other)]
        if not totals[0].equals(totals[1]):
            raise ModelError(
                f"{first} and {name} were fitted to different data. Fit both to the same."
            )


def paired(
    models: Mapping[str, Pointwise], scores: Mapping[str, Array]
) -> tuple[pd.DataFrame, Array]:
    """Every model's score for the same units, whatever their order, and the units in each row."""
    rows = {name: x.rows.assign(score=scores[name][x.rows["cell"]]) for name, x in models.items()}
    # A model whose score depends on the history alone needs no covariates to be matched.
    plain = {k: x.groupby("observation")["cell"].nunique().max() == 1 for k, x in rows.items()}
    leader = min(rows, key=lambda name: plain[name])
    frame, columns = rows[leader], {}
    for name, scored in rows.items():
        keys = _KEYS[:1] if plain[name] else _KEYS
        mine, theirs = (x.groupby(keys)["count"].sum() for x in (scored, frame))
        if mine.equals(theirs):
            columns[name] = frame[keys].join(scored.groupby(keys)["score"].first(), on=keys)[
                "score"
            ]
        elif scored[["observation", "count"]].equals(frame[["observation", "count"]]):
            columns[name] = scored["score"]
        else:
            raise ModelError(
                f"The animals of {leader} and {name} cannot be paired: their covariates and their "
                "order both differ. Fit both to the same data."
            )
    return pd.DataFrame(columns), frame["count"].to_numpy(float)
