"""Several random effects in a formula, and random slopes, against sums written out by hand."""

import html

import brute_force
import numpy as np
import pandas as pd
import pytest
from helpers import Z, draws_of, quiet, quiet_fit, row_probabilities, with_plain_priors
from scipy import stats
from scipy.special import expit, logit

import capture_models as cm
from capture_models._formulas.parse import parse
from capture_models._graph.density import at_draws

HISTORIES = [x for x in brute_force.all_histories(4) if any(x[:-1])]
KINDS = pd.DataFrame(
    {
        "site": list("aabbcc"),
        "plot": [1, 2, 1, 2, 1, 1],
        "sex": list("FMFMMF"),
        "weight": [10.0, 14, 11, 17, 12, 13],
        "wing": [3.0, 1, 4, 1, 5, 9],
    }
)
ANIMALS = KINDS.loc[KINDS.index.repeat(len(HISTORIES))].reset_index(drop=True)
FREQ = 1 + ANIMALS["plot"].to_numpy()
SITE = ANIMALS["site"].map({"a": 0, "b": 1, "c": 2}).to_numpy()
OFFSETS = np.array([0.5, -1.2, 0.8, 1.5, -0.3, -0.9, 0.2, 1.1, -1.6])
LEVEL, P = 0.4, 0.6


def study(**columns):
    return cm.CaptureHistories(np.tile(HISTORIES, (6, 1)), FREQ, ANIMALS.assign(**columns))


def standardised(name):
    x = ANIMALS[name].to_numpy()
    mean = np.average(x, weights=FREQ)
    return (x - mean) / np.average((x - mean) ** 2, weights=FREQ) ** 0.5


def by_hand(eta):
    """From what is added to logit phi, by animal and interval."""
    phi = expit(LEVEL + eta + np.zeros((len(ANIMALS), 3)))
    return np.array([brute_force.cormack(y, x, [P] * 4) for y, x in zip(HISTORIES * 6, phi)])


def chances(phi, data=None, **point):
    point = {f"phi_{name}": x for name, x in point.items()}
    point |= {"phi_coef_standardised": [LEVEL], "p": P}
    with quiet():
        return row_probabilities("cormack", data or study(), point, phi=phi)[0]


def test_crossed_effects_add():
    found = chances("~(1|site) + (1|time)", sigma=[0.7, 0.3], offset=OFFSETS[:6])
    np.testing.assert_allclose(found, by_hand(0.7 * OFFSETS[SITE, None] + 0.3 * OFFSETS[3:6]))
    np.testing.assert_allclose(found.reshape(6, -1).sum(1), 3)  # one for each first capture


def test_a_plot_is_its_own_within_each_site():
    plot = 3 + np.repeat([0, 1, 2, 3, 4, 4], len(HISTORIES))
    found = chances("~(1|site/plot)", sigma=[0.7, 0.3], offset=OFFSETS[:8])
    np.testing.assert_allclose(found, by_hand((0.7 * OFFSETS[SITE] + 0.3 * OFFSETS[plot])[:, None]))


@pytest.mark.parametrize("name", ["weight", "sex"])
@pytest.mark.parametrize(("bar", "rho"), [("|", -0.6), ("||", 0)])
def test_a_slope_is_on_the_standardised_covariate(name, bar, rho):
    x = standardised(name) if name == "weight" else (ANIMALS["sex"] == "M").to_numpy() - 0.5
    root = np.linalg.cholesky([[0.49, rho * 0.35], [rho * 0.35, 0.25]])
    level, slope = (root @ OFFSETS[:6].reshape(2, 3))[:, SITE]
    found = chances(f"~({name}{bar}site)", sigma=[0.7, 0.5], cor=[rho], offset=OFFSETS[:6])
    np.testing.assert_allclose(found, by_hand((level + slope * x)[:, None]))


@pytest.mark.parametrize("phi", ["~(weight|site)", "~(0 + weight|site)", "~(weight * wing||site)"])
def test_a_covariate_has_no_origin_or_unit(phi):
    size = {"~(weight|site)": 2, "~(0 + weight|site)": 1}.get(phi, 4)
    point = {"sigma": [0.6] * size, "cor": [0.5], "offset": np.resize(OFFSETS, 3 * size)}
    moved = study(weight=1000 + 30 * ANIMALS["weight"])
    np.testing.assert_allclose(chances(phi, moved, **point), chances(phi, **point))
    assert np.ptp(chances(phi, **point) / by_hand(0)) > 0.1


def test_three_effects_have_the_correlations_that_are_reported():
    built = with_plain_priors("cormack", study(), None, {"phi": "~(weight + wing|site)"})
    sigma = np.array([0.7, 0.5, 0.3])
    point = {"phi_coef_standardised": [LEVEL], "p": P, "phi_sigma": sigma, "phi_offset": OFFSETS}
    point["phi_cor_standardised"] = [0.8, -0.7, 0.9]
    outputs = [built.model["phi_cor"], built.likelihood.table]
    draws = {name: np.array([x], float) for name, x in point.items()}
    (ab, ac, bc), table = (x[0] for x in at_draws(built.model, outputs, draws))
    assert (bc - ab * ac) / np.sqrt((1 - ab**2) * (1 - ac**2)) == pytest.approx(0.9)
    root = sigma[:, None] * np.linalg.cholesky([[1, ab, ac], [ab, 1, bc], [ac, bc, 1]])
    x = [np.ones(len(SITE)), standardised("weight"), standardised("wing")]
    eta = ((root @ OFFSETS.reshape(3, 3))[:, SITE] * x).sum(0)
    np.testing.assert_allclose(np.exp(table[built.likelihood.units.cell]), by_hand(eta[:, None]))


def test_an_animal_stays_integrated_out_beside_a_sampled_effect():
    found = chances("~(1|animal) + (1|site)", sigma=[0.7, 1.2], offset=OFFSETS[:3])
    points, weights = np.polynomial.hermite_e.hermegauss(20)
    each = [by_hand(0.7 * OFFSETS[SITE, None] + 1.2 * z) for z in points]
    np.testing.assert_allclose(found, weights @ each / weights.sum(), rtol=1e-4)


def test_a_lone_intercept_keeps_its_released_names():
    with quiet():
        model = cm.build_model("cormack", study(), phi="~1 + (1|site)")
    assert model["phi_sigma"].ndim == 0
    assert model.coords["phi_level"] == ("a", "b", "c")
    assert "phi_cor" not in model.named_vars


def test_a_derived_rate_depends_on_all_that_its_sources_do():
    both = parse("growth", "~(1|time)").joined_with(parse("phi", "~(x|site) + offset(z)"))
    assert both.grouping == ["site", "time"]
    assert [part.variables for part in both.offsets] == [["z"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"phi": "~(weight|animal)"}, r"mixture \* weight"),
        ({"phi": "~(1|site/animal)"}, r"Write \(1\|site\) \+ \(1\|animal\)"),
        ({"phi": "~(time|site)"}, r"\(1\|site:time\)"),
        ({"phi": "~(0 + sex|site)"}, r"\(1\|site:sex\)"),
        ({"phi": "~(weight + I(weight^2)|site)"}, r"poly\(weight, 2\)"),
        ({"phi": "~(1|site) + (weight|site)"}, "intercept twice"),
        ({"phi": "~(weight * wing * trend + sex|site)"}, "9 correlated effects by site"),
        ({"phi": "~(I(0 * weight)|site)"}, "never varies"),
        ({"phi": "~(weight|site)", "fixed": {"phi_cor": 2}}, "from -1 to 1"),
        ({"phi": "~(weight|site)", "priors": {"phi_cor": cm.Prior("Normal")}}, "from -1 to 1"),
        ({"phi": "~(weight||site)", "priors": {"phi_cor": cm.Prior("Uniform")}}, "no use"),
    ],
)
def test_what_has_no_clear_meaning_is_refused(options, message):
    with pytest.raises(cm.ModelError, match=message):
        cm.build_model("cormack", study(), **options)


@pytest.fixture(scope="module")
def fit():
    return quiet_fit("cormack", study(), phi="~(weight|site) + (1|time)", draws=200, chains=2)


@pytest.mark.medium
def test_a_prediction_is_the_sum_of_its_effects(fit):
    sigma, z, rho = (draws_of(fit, f"phi_{name}").T for name in ("sigma", "offset", "cor"))
    slope = sigma[1] * (rho[0] * z[1] + np.sqrt(1 - rho[0] ** 2) * z[4])
    x = standardised("weight")[ANIMALS["weight"] == 17][0]
    eta = draws_of(fit, "phi_coef")[:, 0] + sigma[0] * z[1] + slope * x + sigma[2] * z[8]
    found = fit.predict("phi", site="b", time=3, weight=17)
    assert found["mean"].item() == pytest.approx(expit(eta).mean())


@pytest.mark.medium
def test_a_plot_has_each_effect_at_0_unless_its_level_is_set(fit):
    (line,) = (x for x in fit.plot("effect", "phi").axes[0].lines if len(x.get_ydata()) > 2)
    assert logit(line.get_ydata()) == pytest.approx(np.median(draws_of(fit, "phi_coef")), abs=1e-4)
    lines = fit.plot("effect", "phi", site=["a", "b"]).axes[0].lines
    assert sum(len(x.get_ydata()) > 2 and np.ptp(x.get_ydata()) > 0 for x in lines) == 2


@pytest.mark.medium
def test_a_saved_fit_reports_each_effect(fit, tmp_path, monkeypatch):
    monkeypatch.setattr("capture_models.reporting._figures.as_png", lambda *_: b"")
    fit.save(tmp_path / "fit.nc")
    with quiet():
        loaded = cm.load_fit(tmp_path / "fit.nc")
        page = html.unescape(loaded.report(tmp_path / "fit.html").read_text(encoding="utf-8"))
    rows = ["phi_sigma[site]", "phi_sigma[weight|site]", "phi_sigma[time]"]
    assert loaded.summary("phi_sigma").index.tolist() == rows
    slope = loaded.summary().loc[rows[1], "median"]
    assert f"weight by site, on the logit scale, is estimated at {slope:.3f}" in page
    assert "with a correlated random slope on weight" in page
    assert "The correlation of the level with the slope on weight" in page


@pytest.mark.medium
def test_a_report_says_that_animals_differ_unseen(tmp_path, monkeypatch):
    monkeypatch.setattr("capture_models.reporting._figures.as_png", lambda *_: b"")
    with quiet():
        best = cm.mle("cormack", cm.datasets.load("hare"), phi="~mixture", p="~(1|animal)")
        page = html.unescape(best.report(tmp_path / "fit.html").read_text(encoding="utf-8"))
    assert "), for the median animal." in page
    assert "The sd of its random effect of each animal" in page
    assert "The share of animals in the second of the two hidden classes" in page
    assert "one of two hidden classes" in page and "by quadrature" in page


@pytest.mark.medium
def test_with_no_spread_a_correlation_keeps_its_prior():
    fixed = {"phi_sigma[weight|site]": 0}
    fit = quiet_fit("cormack", study(), phi="~(weight|site)", fixed=fixed, draws=500, chains=2)
    draws, ess = draws_of(fit, "phi_cor"), fit.summary("phi_cor")["ess"].item()
    assert stats.kstest(draws.ravel(), stats.uniform(-1, 2).cdf).statistic < Z / 2 / ess**0.5
