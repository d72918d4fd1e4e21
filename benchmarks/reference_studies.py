"""Studies with states, sessions, growth or deaths, and what other programs give for them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from shared import outside, outside_path

import capture_models as cm
from capture_models import CaptureHistories

_OVENBIRDS = "ovenbird_proximity_captures"
FIRST_YEAR = "~I(age == 'young' & time_since_marking == 0)"
ADULT, YOUNG = "[adult, time_since_marking=0]", "[young, time_since_marking=0]"
OURS = "a separate likelihood"

_HINTS: dict[str, dict[str, Any]] = {
    "geese": {"states": "keep"},
    "shearwater_uncertain": {"states": "keep", "unknown": "3"},
    "shelduck_states_recoveries": {"states": "keep", "form": "live_dead"},
    "meadow_voles_robust": {"sessions": [5] * 6},
    "mallard_san_luis": {"form": "live_dead"},
    "burnham_ld1": {"form": "live_dead"},
    "blackduck": {"form": "live_dead"},
}


def _ovenbirds() -> Any:
    """Three years at the first 20 nets, with places dropped. Nobody was caught on some days."""
    log = pd.read_csv(outside_path(_OVENBIRDS), dtype={"id": str})
    log = log[(log["session"] <= 2007) & (log["trap"] <= 20)]
    day = log["session"].map({2005: 0, 2006: 9, 2007: 19}) + log["occasion"]
    caught = pd.crosstab(log["id"], day).reindex(columns=range(1, 30), fill_value=0) > 0
    return CaptureHistories(caught.to_numpy(), sessions={2005: 9, 2006: 10, 2007: 10})


@dataclass(frozen=True)
class Reference:
    """Figures are text, so that they keep their printed digits. "se" marks a standard error."""

    title: str
    source: str
    file: str
    model: str
    options: dict[str, Any]
    figures: Mapping[str, str]
    only: dict[str, str] = field(default_factory=dict)
    scale: int = 1  # by which expected frequencies of histories with states are made whole

    def data(self) -> Any:
        if self.scale > 1:
            table = pd.read_csv(outside_path(self.file))
            return cm.StateHistories(table["ch"], (table["freq"] * self.scale).round())
        if self.file == _OVENBIRDS:
            return _ovenbirds()
        whole = outside(self.file, **_HINTS.get(self.file, {}))
        return whole.subset(**self.only) if self.only else whole

    def ours(self, result: Any) -> dict[str, float]:
        summary = result.summary()
        found = {"-2lnL": result.minus2loglik, "parameters": result.n_parameters}
        found |= summary["estimate"].to_dict() | summary["se"].add_prefix("se ").to_dict()
        for name in (x for x in found if x.startswith(("-2lnL", "N"))):
            found[name] /= self.scale
        return {name: found[name] for name in self.figures}


def _rows(name: str, labels: str, values: str) -> dict[str, str]:
    return {
        f"{name}[{x}]": value for x, value in zip(labels.split(";"), values.split(), strict=True)
    }


def _fit(deviance: str, parameters: int | None = None, **rows: str) -> dict[str, str]:
    return {"-2lnL": deviance} | ({"parameters": str(parameters)} if parameters else {}) | rows


_BY_TIME = dict.fromkeys(["phi", "p", "growth"], "~time")
_VOLES = "meadow_voles_robust", "robust"
_AS_WIQID = {"losses": "session"}
_MALLARDS = "mallard_san_luis", "recovery"
REFERENCES = [
    Reference(
        "geese, phi by site",
        "MARK",
        "geese",
        "multistate",
        {"phi": "~state"},
        _fit("73743.058", 10, p=".4167")
        | {"se p": ".0047"}
        | _rows("phi", "1;2;3", ".6727 .6834 .6381")
        | _rows("se phi", "1;2;3", ".0069 .0051 .0095")
        | _rows("psi", "1, 2;1, 3;2, 1;2, 3;3, 1;3, 2", ".2409 .0053 .1178 .0220 .0547 .2786"),
    ),
    Reference(
        "shelducks, states with recoveries",
        OURS,
        "shelduck_states_recoveries",
        "multistate",
        {"phi": "~state", "p": "~state", "r": "~state"},
        _fit("15005.6273", 15)
        | _rows("phi", "A;B;C", ".51786 .47960 .52597")
        | _rows("p", "A;B;C", ".19604 .08259 .27064")
        | _rows("r", "A;B;C", ".10119 .13615 .08212")
        | _rows(
            "psi", "A, B;A, C;B, A;B, C;C, A;C, B", ".00713 .00541 .04271 .03459 .01352 .04555"
        ),
    ),
    Reference("geese, one phi", "MARK", "geese", "multistate", {}, _fit("73762.351")),
    Reference(
        "Jolly-Seber with three states, expected frequencies",
        "MARK",
        "msjs_expected",
        "jolly_seber",
        {"phi": "~state*time", "psi": "~state:to:time", "entry": "~state*time"}
        | {"p": "~state*late", "define": {"late": "trend >= 2"}},
        _fit("8111.2519", 44, N_super="1200.000")
        | _rows("N_state", "E, 1;E, 2;E, 3;E, 4", "180.000 249.594 377.207 422.15")
        | _rows("N_state", "G, 1;G, 2;G, 3;G, 4", "60.001 120.999 194.190 248.600"),
        scale=10**6,
    ),
    Reference(
        "shearwaters, unknown states",
        "E-SURGE",
        "shearwater_uncertain",
        "multistate",
        {"phi": "~state", "p": "~state"},
        _fit("7064.6691", 9)
        | _rows("initial", "1", ".70422")
        | _rows("phi", "1;2", ".81404 .83749")
        | _rows("psi", "1, 2;2, 1", ".21940 .22647")
        | _rows("p", "1;2", ".56464 .59772")
        | _rows("recognised", "1;2", ".18780 .73758"),
    ),
    Reference(
        "voles, phi by time",
        "wiqid",
        *_VOLES,
        {"phi": "~time"} | _AS_WIQID,
        _fit("2839.0604")
        | _rows("phi", "1;2;3;4;5", ".87182 .55668 .71729 .58266 .87882")
        | _rows("N", "1;2;3;4;5;6", "56.40 76.41 51.87 58.73 46.70 78.80"),
    ),
    Reference("voles, one phi", OURS, *_VOLES, _AS_WIQID, _fit("2863.8740")),
    Reference(
        "voles, random emigration",
        OURS,
        *_VOLES,
        {"emigration": "random"} | _AS_WIQID,
        _fit("2845.5993", leave=".07880"),
    ),
    Reference(
        "voles, Markov emigration",
        OURS,
        *_VOLES,
        {"emigration": "markov"} | _AS_WIQID,
        _fit("2843.1336", leave=".08173", stay_away=".39578"),
    ),
    Reference(
        "ovenbirds, steady",
        "openCR",
        _OVENBIRDS,
        "robust",
        {"p": "~1", "growth": "~1", "fixed": {"growth": 1}},
        _fit("370.8163", phi=".45602", p=".10155"),
    ),
    Reference(
        "Cormack with two classes",
        "MARK",
        "cjs_mixture_p",
        "cormack",
        {"p": "~mixture"},
        _fit("472.3723", 4, phi=".80311", mixture_share=".41611")
        | _rows("p", "1;2", ".05119 .61193"),
    ),
    Reference(
        "dippers, Pradel",
        "openCR",
        "dipper",
        "pradel",
        {},
        _fit("1837.6123", phi=".53944", seniority=".48066", p=".89233", growth="1.12228")
        | {"se growth": ".02835"},
    ),
    Reference(
        "male voles, Pradel",
        "openCR",
        "meadow_voles_male",
        "pradel",
        {},
        _fit("1092.4593", phi=".71789", seniority=".66484", p=".89546"),
    ),
    Reference("dippers, Pradel by time", OURS, "dipper", "pradel", _BY_TIME, _fit("1785.4562", 17)),
    Reference(
        "mallards, Seber's form",
        "marked",
        *_MALLARDS,
        {"S": FIRST_YEAR, "r": FIRST_YEAR},
        _fit("20755.7279")
        | {
            f"S{ADULT}": ".64936",
            f"r{ADULT}": ".19416",
            f"S{YOUNG}": ".53658",
            f"r{YOUNG}": ".22218",
        },
    ),
    Reference(
        "adult mallards, f by time",
        OURS,
        *_MALLARDS,
        {"f": "~time"},
        _fit("8635.1609"),
        {"age": "adult"},
    ),
    Reference(
        "adult mallards, S and f by time",
        OURS,
        *_MALLARDS,
        {"S": "~time", "f": "~time"},
        _fit("8623.7404", 17),
        {"age": "adult"},
    ),
    Reference(
        "Burnham's simulated data",
        "marked",
        "burnham_ld1",
        "live_dead",
        {"S": FIRST_YEAR, "F": FIRST_YEAR},
        _fit("97644.831", p=".51376", r=".59775")
        | {
            f"S{YOUNG}": ".39155",
            f"S{ADULT}": ".79491",
            f"F{YOUNG}": ".57732",
            f"F{ADULT}": ".88119",
        },
    ),
    Reference(
        "black ducks",
        "R's glm",
        "blackduck",
        "known_fate",
        {},
        _fit("134.1439", S=".93662") | {"se S": ".01446"},
    ),
    Reference(
        "black ducks, by age and weight",
        "R's glm",
        "blackduck",
        "known_fate",
        {"S": "~adult + weight"},
        _fit("132.1932"),
    ),
    Reference("mallards' nests", "R's glm", "mallard_nests", "known_fate", {}, _fit("1567.1159")),
    Reference(
        "mallards' nests, by grass",
        "R's glm",
        "mallard_nests",
        "known_fate",
        {"S": "~PpnGrass"},
        _fit("1563.3658") | _rows("S_coef", "Intercept;PpnGrass", "2.75173 .40978"),
    ),
    Reference(
        "mallards' nests, by age and grass",
        OURS,
        "mallard_nests",
        "known_fate",
        {"S": "~nest_age + PpnGrass"},
        _fit("1557.0056")
        | _rows("S_coef", "Intercept;nest_age;PpnGrass", "2.42554 .018775 .368937")
        | _rows("se S_coef", "Intercept;nest_age;PpnGrass", ".188391 .007464 .210453"),
    ),
]
