"""Prior distributions as plain values, under PyMC's names and parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from capture_models._types import Array
from capture_models.errors import ModelError, _check_choice, _unknown

__all__ = ["Prior"]

# Each family's support and its parameterisations. A trailing ? marks an optional parameter.
_FAMILIES = {
    "Jeffreys": ("count", [""]),
    "Flat": ("count", [""]),
    "Poisson": ("count", ["mu"]),
    "NegativeBinomial": ("count", ["mu alpha", "n p"]),
    "DiscreteUniform": ("count", ["upper lower?"]),
    "Beta": ("probability", ["alpha beta", "mu sigma", "mu nu"]),
    "Kumaraswamy": ("probability", ["a b"]),
    "LogitNormal": ("probability", ["mu? sigma?"]),
    "Dirichlet": ("shares", ["a"]),
    "Gamma": ("positive", ["alpha beta", "mu sigma"]),
    "InverseGamma": ("positive", ["alpha beta", "mu sigma"]),
    "Exponential": ("positive", ["lam", "scale"]),
    "HalfNormal": ("positive", ["sigma?", "tau"]),
    "HalfCauchy": ("positive", ["beta"]),
    "HalfStudentT": ("positive", ["nu sigma?"]),
    "LogNormal": ("positive", ["mu? sigma?", "mu? tau"]),
    "Normal": ("real", ["mu? sigma?", "mu? tau"]),
    "StudentT": ("real", ["nu mu? sigma?"]),
    "Cauchy": ("real", ["alpha beta"]),
    "Laplace": ("real", ["mu b"]),
    "Logistic": ("real", ["mu? s?"]),
    "Uniform": ("bounded", ["lower? upper?"]),
    "TruncatedNormal": ("bounded", ["mu? sigma? lower? upper?"]),
}
_RANGES = {"probability": (0.0, 1.0), "positive": (0.0, np.inf), "real": (-np.inf, np.inf)}
_POSITIVE_MEAN = {"Poisson", "NegativeBinomial", "Beta", "Gamma", "InverseGamma"}


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A prior distribution.

    Parameters
    ----------
    name
        A PyMC distribution, such as ``"Beta"``. For N: ``"Jeffreys"`` (1/N), ``"Flat"``,
        ``"Poisson"``, ``"NegativeBinomial"`` or ``"DiscreteUniform"``.
    **parameters
        PyMC's parameters for it. A list gives each element of a vector its own value.

    Examples
    --------
    >>> Prior("Beta", alpha=0.5, beta=0.5)
    Prior('Beta', alpha=0.5, beta=0.5)
    """

    name: str
    _items: tuple[tuple[str, Any], ...]

    def __init__(self, name: str, **parameters: Any) -> None:
        _check_choice("prior distribution", name, _FAMILIES)
        _check_parameter_names(name, set(parameters))
        items = tuple((key, _number(name, key, parameters[key])) for key in sorted(parameters))
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "_items", items)
        _check_parameter_values(self)

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters, by name."""
        return dict(self._items)

    def __repr__(self) -> str:
        parts = [repr(self.name), *(f"{key}={value!r}" for key, value in self._items)]
        return f"Prior({', '.join(parts)})"


Priors: TypeAlias = Mapping[str, Prior] | None


def _brief(prior: Prior) -> str:
    """The prior as a table or a legend names it."""
    values = ", ".join(f"{key}={value}" for key, value in prior._items)
    return f"{prior.name}({values})" if values else prior.name


def _check_parameter_names(name: str, given: set[str]) -> None:
    forms = [form.split() for form in _FAMILIES[name][1]]
    for form in forms:
        if {k for k in form if k[-1] != "?"} <= given <= {k.rstrip("?") for k in form}:
            return
    wanted = " or ".join(f"({', '.join(k.rstrip('?') for k in form)})" for form in forms)
    wanted = "no parameters" if wanted == "()" else f"the parameters {wanted}"
    raise ModelError(f"A {name} prior takes {wanted}, but got ({', '.join(sorted(given))}).")


def _number(name: str, key: str, value: Any) -> Any:
    array = np.asarray(value)
    most = 0 if _FAMILIES[name][0] == "count" else 1
    if array.dtype.kind not in "iuf" or array.ndim > most or not np.isfinite(array).all():
        raise ModelError(f"{name} prior: {key} must be a finite number, not {value!r}.")
    location = key in ("lower", "upper") or (name, key) == ("Cauchy", "alpha")
    if not (location or (key == "mu" and name not in _POSITIVE_MEAN)) and (array <= 0).any():
        raise ModelError(f"{name} prior: {key} must be above 0, not {value!r}.")
    return tuple(array.tolist()) if array.ndim else array.item()


def _check_parameter_values(prior: Prior) -> None:
    given = prior.parameters
    if prior.name == "DiscreteUniform":
        lower, upper = given.get("lower", 0), given["upper"]
        if lower % 1 or upper % 1 or not 0 <= lower <= upper:
            raise ModelError(f"{prior}: give whole numbers with 0 <= lower <= upper.")
    elif _FAMILIES[prior.name][0] == "bounded" and np.any(np.subtract(*_bounds(prior)) >= 0):
        raise ModelError(f"{prior}: lower must be below upper.")
    elif prior.name == "NegativeBinomial" and given.get("p", 0) >= 1:
        raise ModelError(f"{prior}: p must be below 1.")
    elif (shapes := _beta_shapes(prior)) and min(np.min(shape) for shape in shapes) <= 0:
        raise ModelError(f"{prior} does not exist: mu must be below 1, sigma**2 below mu(1 - mu).")


def _bounds(prior: Prior) -> tuple[Any, Any]:
    lower, upper = (0.0, 1.0) if prior.name == "Uniform" else (-np.inf, np.inf)
    return prior.parameters.get("lower", lower), prior.parameters.get("upper", upper)


def _beta_shapes(prior: Prior) -> tuple[Array, Array] | None:
    """Alpha and beta, if the prior is a Beta distribution under any name."""
    given = {key: np.asarray(value, float) for key, value in prior.parameters.items()}
    if prior.name == "Uniform" and _bounds(prior) == (0, 1):
        return np.array(1.0), np.array(1.0)
    if prior.name != "Beta":
        return None
    if "alpha" in given:
        return given["alpha"], given["beta"]
    mu = given["mu"]
    total = given["nu"] if "nu" in given else mu * (1 - mu) / given["sigma"] ** 2 - 1
    return mu * total, (1 - mu) * total


def _gamma_shapes(prior: Prior) -> tuple[float, float] | None:
    """Shape and rate, if the prior is a Gamma distribution under any name."""
    given = prior.parameters
    if prior.name == "Exponential":
        return 1.0, given["lam"] if "lam" in given else 1 / given["scale"]
    if prior.name != "Gamma":
        return None
    if "alpha" in given:
        return given["alpha"], given["beta"]
    return (given["mu"] / given["sigma"]) ** 2, given["mu"] / given["sigma"] ** 2


def _power_at_zero(prior: Prior) -> Array:
    """The power a in P(p < x) ~ x**a as x goes to 0, which sets the tail of N."""
    if shapes := _beta_shapes(prior):
        return shapes[0]
    if prior.name == "Kumaraswamy":
        return np.asarray(prior.parameters["a"], float)
    if _FAMILIES[prior.name][0] == "bounded":
        return np.where(np.asarray(_bounds(prior)[0]) == 0, 1.0, np.inf)
    return np.array(np.inf)


def _check_length(key: str, prior: Prior, length: int) -> None:
    for name, value in prior.parameters.items():
        if isinstance(value, tuple) and (len(value) != length or length == 1):
            raise ModelError(
                f"The prior on {key} has a list of {len(value)} for {name}, but {key} has "
                f"{length} element(s). Give one number, or one for each element."
            )


def _resolve(priors: Priors, **defaults: tuple[str, Prior]) -> dict[str, Prior]:
    """The user's priors over a model's defaults, each given as (support, prior)."""
    if priors is not None and not isinstance(priors, Mapping):
        raise ModelError('priors must be a dict, such as {"p": cm.Prior("Beta", alpha=1, beta=1)}.')
    resolved = {key: prior for key, (_, prior) in defaults.items()}
    for key, prior in (priors or {}).items():
        if key not in defaults:
            raise ModelError(_unknown("prior key", key, defaults))
        support, default = defaults[key]
        if not isinstance(prior, Prior):
            raise ModelError(f"The prior on {key} must be a cm.Prior, such as cm.{default}.")
        if not _fits(prior, support):
            suitable = [name for name, (kind, _) in _FAMILIES.items() if kind == support]
            raise ModelError(
                f"{prior} does not suit {key}, which needs a distribution on {support} values. "
                f"Choose from: {', '.join(suitable)}."
            )
        resolved[key] = prior
    return resolved


def _fits(prior: Prior, support: str) -> bool:
    kind = _FAMILIES[prior.name][0]
    if support not in _RANGES or kind not in (*_RANGES, "bounded"):
        return kind == support
    lower, upper = _bounds(prior) if kind == "bounded" else _RANGES[kind]
    return bool(np.min(lower) >= _RANGES[support][0] and np.max(upper) <= _RANGES[support][1])
