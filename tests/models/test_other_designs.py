"""Removals and one list, against closed forms and other programs; all three designs in the zoo."""

import numpy as np
import pymc as pm
import pytest
from helpers import (
    ROOT,
    Z,
    assert_matches,
    assert_same_posterior,
    outside,
    quiet,
    quiet_fit,
    row_probabilities,
)
from scipy import stats

import capture_models as cm
from capture_models import classical
from capture_models.cli import main
from capture_models.models._single_list.families import draw_listed

TRUTHS = {
    "removal": {"N": 300, "p": 0.4, "occasions": 4},
    "single_list": {"N": 300, "rate": 1.2},
    "spatial": {"D": 15, "g0": 0.3, "sigma": 20, "traps": cm.trap_grid(4, 4, 30), "occasions": 4},
}


def simulated(name, **more):
    return cm.simulate(name, seed=1, **TRUTHS[name] | more)


def maximum(name, data, **options):
    with quiet():
        return cm.mle(name, data, **options)


def as_flags(data, folder):
    path = folder / "study.csv"
    if isinstance(data, cm.SpatialCaptures):
        data.captures.drop(columns="count").to_csv(path, index=False)
        data.traps.to_csv(folder / "traps.csv", index=False)
        return [str(path), "--traps", str(folder / "traps.csv"), "--detector", "multi"]
    if isinstance(data, cm.CaptureFrequencies):
        path.write_text("\n".join(["visits", *map(str, data.times_caught.repeat(data.freq))]))
        return [str(path), "--times-caught", "visits"]
    path.write_text("\n".join(["catch,hours", *(f"{x},2" for x in data.caught)]))
    return [str(path), "--effort", "hours"]


@pytest.mark.parametrize(
    "name", [*list(TRUTHS)[:2], pytest.param("spatial", marks=pytest.mark.slow)]
)
@pytest.mark.medium
def test_a_full_member_of_the_zoo(name, tmp_path, capsys):
    data = simulated(name)
    fit, best = quiet_fit(name, data, draws=100), maximum(name, data)
    summary, rows = fit.summary(), best.summary()
    assert (abs(summary["median"] - rows["estimate"]) < rows["se"]).all()
    assert len(fit.diagnose().tests) and fit.plot().axes[0].get_xlabel()
    fit.save(tmp_path / "fit.nc")
    loaded = cm.load_fit(tmp_path / "fit.nc")
    assert loaded.summary().equals(summary) and repr(loaded.data) == repr(data)
    with quiet():
        assert cm.predictive_check(loaded, draws=100).p_value > 0.01
        # LOO is AIC on another scale, given capture. D's level has no part in that.
        score = cm.compare({"saved": loaded, "new": fit}).iloc[0]
    assert score["p"] == pytest.approx(1 + (name == "spatial"), rel=0.5)
    assert main(["fit", *as_flags(data, tmp_path), "--mle", "--out", str(tmp_path)]) == 0
    assert f"-2lnL {best.minus2loglik:.4f}" in capsys.readouterr().out
    own = {"removal": ["depletion"], "spatial": ["density", "detection", "traps"]}.get(name, [])
    assert {path.stem for path in tmp_path.glob("*.png")} == {"estimates", *own}
    page = "".join((ROOT / "models" / f"{x}.md").read_text("utf-8") for x in (name, "README"))
    assert all(f"`{word}`" in page for word in fit.model.named_vars)


@pytest.mark.parametrize("options", [{}, {"sigma": "~time", "fixed": {"sigma[1]": 20}}])
def test_chains_start_at_the_median_of_a_vague_prior(options):
    """From the prior's mean, which is exp(50) to a hectare, they never come down."""
    start = cm.build_model("spatial", simulated("spatial"), **options).initial_point()
    assert start["D_log__"] == 0
    sigma = start["sigma_free_log__" if options else "sigma_log__"]
    assert np.exp(sigma) == pytest.approx(30, rel=0.01)


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize("name", TRUTHS)
def test_a_bare_sample_is_compared_like_a_fit(name):
    data = simulated(name)
    with cm.build_model(name, data), quiet():
        idata = pm.sample(random_seed=1, chains=2, cores=1, progressbar=False)
        pm.compute_log_likelihood(idata, progressbar=False)
        theirs, ours = cm.as_fit(idata), quiet_fit(name, data)
        again = pm.sample_posterior_predictive(idata.isel(draw=slice(5)), progressbar=False)
        assert cm.compare({"a": idata, "b": ours})["elpd_diff"].max() < 1
    assert_same_posterior(theirs, ours)
    assert again.posterior_predictive.sizes["animal"] == data.n_individuals


def series(name):
    return outside("removal_series", where={"series": name})


def test_fsa_on_the_removal_series():
    with quiet():
        found = [
            classical.carle_strub(series(x)) for x in ("carle_strub_a", "carle_strub_b", "cowx")
        ]
    assert [x.estimate for x in found] == [91, 44, 298]
    best = classical.zippin(series("van_deventer"))
    assert (best.estimate, round(best.p, 3)) == (249, 0.501)


def test_fsa_on_the_smallmouth_bass():
    bass = outside("smallmouth_depletion")
    ricker = classical.leslie(bass, ricker=True)
    assert (round(ricker.estimate), round(ricker.p, 5)) == (1078, 0.01525)
    assert round(classical.leslie(bass).estimate, 2) == 1060.30


def test_two_passes_have_seber_s_closed_form():
    rows = cm.mle("removal", cm.OccasionCounts([120, 45])).summary()
    assert rows["estimate"].tolist() == pytest.approx([120**2 / 75, 75 / 120], rel=1e-6)
    assert rows.loc["N", "se"] == pytest.approx(120 * 45 * 165**0.5 / 75**2, rel=1e-4)


def test_unequal_effort_against_a_sum_over_n_and_p():
    catch, hours = np.array([41, 12, 0, 17]), np.array([3, 1, 0, 4])
    data = cm.OccasionCounts(catch, occasion_covariates={"hours": hours})
    n, p = np.arange(70, 401)[:, None], (np.arange(1000) + 0.5) / 1000
    weight = np.ones((len(n), len(p)))
    for gone, caught, effort in zip(np.cumsum(catch) - catch, catch, hours):
        weight *= stats.binom.pmf(caught, n - gone, 1 - (1 - p) ** (effort / (8 / 3)))
    mass = weight.sum(1) / weight.sum()
    priors = {"N": cm.Prior("DiscreteUniform", upper=400)}
    fit = quiet_fit("removal", data, effort="hours", priors=priors)
    assert_matches(fit, "N", mass @ n[:, 0], *(70 + np.searchsorted(mass.cumsum(), [0.025, 0.975])))
    rows = maximum("removal", data, effort="hours").summary()["estimate"]
    assert 1 - np.exp(-rows["catchability"] * 8 / 3) == pytest.approx(rows["p"])


def test_groups_with_their_own_p_are_separate_studies():
    size = np.repeat(["big", "small"], 200)
    data = simulated(
        "removal", N=400, p=np.repeat([0.6, 0.35], 200)[:, None], covariates={"size": size}
    )
    both = cm.mle("removal", data, p="~size").summary()
    for level in ("big", "small"):
        alone = cm.mle("removal", data.subset(size=level).to_counts()).summary().loc["N"]
        assert both.loc[f"N_group[{level}]"].tolist() == pytest.approx(alone.tolist(), rel=1e-4)


def test_catches_that_do_not_fall_leave_n_unbounded():
    data = cm.OccasionCounts([15, 17, 14])
    for estimator in (classical.carle_strub, classical.zippin, classical.leslie):
        with pytest.warns(cm.InferenceWarning, match="do not bound N"):
            assert estimator(data).upper == np.inf
    assert maximum("removal", data).summary().loc["N", "upper"] == np.inf
    assert "N: not bounded by the data" in repr(quiet_fit("removal", data))


def test_a_first_pass_that_takes_too_many_is_named():
    (doubt,) = quiet_fit("removal", cm.OccasionCounts([200, 40, 35, 30, 24])).diagnose().warnings
    assert "first pass" in doubt and "I(trend > 0)" in doubt


@pytest.mark.parametrize(
    ("data", "effort", "message"),
    [
        (cm.OccasionCounts([9, 4], occasion_covariates={"e": [1, 0]}), "e", "a catch but no e"),
        (cm.OccasionCounts([9, 4], occasion_covariates={"e": [1, None]}), "e", "Occasion 2"),
        (cm.OccasionCounts([9, 4]), [1, 2], "names an occasion covariate"),
        (cm.OccasionCounts([9, 4], released=[3, 0]), None, "released unmarked"),
    ],
)
def test_removals_refused(data, effort, message):
    with pytest.raises(cm.DataError, match=message):
        cm.build_model("removal", data, effort=effort)


def test_singlercapture_on_the_dutch_immigrants():
    data = outside("dutch_immigrants", times_caught="count")
    assert round(cm.mle("single_list", data).summary().loc["N", "estimate"]) == 7080
    result = cm.mle("single_list", data, rate="~gender + age + nation")
    assert result.minus2loglik / -2 == pytest.approx(-848.4504, abs=5e-5)
    assert result.summary().loc["N"].iloc[:2].tolist() == pytest.approx(
        [12690.35, 2808.17], abs=0.02
    )
    assert "negative_binomial  no upper limit" in repr(result)


@pytest.mark.parametrize(
    ("family", "dispersion"), [("poisson", 0), ("geometric", 1), ("negative_binomial", 2.5)]
)
def test_each_family_is_scipy_s_without_its_zeros(family, dispersion):
    law = (
        stats.nbinom(1 / dispersion, 1 / (1 + 0.8 * dispersion))
        if dispersion
        else stats.poisson(0.8)
    )
    times, point = np.arange(1, 30), {"rate_coef_standardised": [np.log(0.8)], "dispersion": 2.5}
    ours, missed = row_probabilities(
        "single_list", cm.CaptureFrequencies(times), point, family=family
    )
    assert ours == pytest.approx(law.pmf(times) / law.sf(0)) and missed == pytest.approx(law.pmf(0))
    drawn = draw_listed(np.random.default_rng(1), np.full(100_000, 0.8), dispersion)
    for count, chance in zip(np.bincount(drawn)[1:6], ours):
        assert count / 1e5 == pytest.approx(chance, abs=Z * (chance / 1e5) ** 0.5)


def test_the_printout_gives_each_family_s_n():
    data = simulated("single_list", family="negative_binomial", dispersion=0.5)
    text = repr(quiet_fit("single_list", data))
    for family in ("poisson", "geometric", "negative_binomial"):
        size = maximum("single_list", data, family=family).summary().loc["N", "estimate"]
        assert f"{family:<18} N {size:,.0f} " in text


def test_too_many_singletons_are_flagged():
    counts = 1000 * stats.poisson.pmf(np.arange(1, 9), 2)
    for extra, fails in ((0, False), (150, True)):
        data = cm.CaptureFrequencies(range(1, 9), (counts + extra * np.eye(8)[0]).round())
        found = quiet_fit("single_list", data).diagnose()
        assert found.tests.loc["excess of singletons", "failed"] == fails
    assert "listed exactly once" in found.warnings[0]


def test_a_group_never_listed_twice_leaves_n_unbounded():
    data = cm.CaptureFrequencies([1, 2, 3, 1], [90, 40, 9, 25], {"sex": list("MMMF")})
    with pytest.warns(cm.InferenceWarning, match=r"do not bound N because of N_group\[F\]"):
        cm.build_model("single_list", data, rate="~sex")
    with pytest.warns(cm.InferenceWarning, match="no case is listed twice"):
        cm.build_model("single_list", data.subset(sex="F"))
