"""A category that some animals lack. All data are simulated."""

import numpy as np
import pymc as pm
import pytest
from helpers import quiet
from imputation import closed_study, entering_study, open_study
from scipy.optimize import minimize
from scipy.special import expit, logit

import capture_models as cm


def by_death(history, phi, p):
    """A history's probability, as a sum over the last occasion alive."""
    first, last, size = np.flatnonzero(history)[0], np.flatnonzero(history)[-1], len(history)
    return sum(
        phi ** (end - first)
        * (1 - phi) ** (end < size - 1)
        * np.prod(np.where(history[first + 1 : end + 1], p, 1 - p))
        for end in range(last, size)
    )


@pytest.mark.medium
def test_the_maximum_is_that_of_a_sum_written_by_hand():
    data = open_study(1, 300)
    rows = list(zip(data.histories, data.covariates["sex"]))

    def minus2loglik(x):
        female, male, p, share = expit(x)
        rates = {"F": (share, female), "M": (1 - share, male)}
        return -2 * sum(
            np.log(sum(w * by_death(h, phi, p) for g, (w, phi) in rates.items() if s in (g, None)))
            for h, s in ((h, s if isinstance(s, str) else None) for h, s in rows)
        )

    result = cm.mle("cormack", data, phi="~sex", impute=["sex"])
    found = result.summary().loc[["phi[F]", "phi[M]", "p", "share[F]"], "estimate"].to_numpy()
    best = minimize(minus2loglik, logit(found) + 0.05)
    assert result.minus2loglik == pytest.approx(best.fun, abs=1e-3)
    assert found == pytest.approx(expit(best.x), abs=1e-3)
    assert result.n_parameters == 4


def errors(summary, truth):
    """In standard errors."""
    rows = summary.loc[list(truth)]
    return np.abs((rows.iloc[:, 0] - list(truth.values())) / rows.iloc[:, 1])


def test_dropping_the_unknown_inflates_survival_and_summing_does_not():
    data, truth = open_study(2), {"phi[F]": 0.7, "phi[M]": 0.5, "p": 0.5, "share[M]": 0.4}
    with pytest.raises(cm.DataError, match=r"impute=\['sex'\].*Beware of leaving"):
        cm.fit("cormack", data, phi="~sex")
    dropped = cm.mle("cormack", data.subset(sex=["F", "M"]), phi="~sex").summary()
    assert dropped.loc["phi[M]", "lower"] > 0.6
    fit = cm.fit("cormack", data, phi="~sex", impute="sex", seed=1)
    assert errors(fit.summary(), truth).max() < 3.5
    assert fit.diagnose().ok
    same = cm.fit("cormack", data, impute="sex", seed=1)
    assert cm.compare({"sex": fit, "same": same}).index[0] == "sex"
    with pytest.raises(cm.ModelError, match="same impute="):
        cm.compare({"sex": fit, "plain": cm.fit("cormack", data, seed=1)})


def test_a_category_that_no_formula_uses_changes_no_estimate():
    data = closed_study(1)
    plain, summed = (cm.mle("closed", data, impute=x).summary() for x in (None, "sex"))
    assert summed.loc[plain.index].to_numpy() == pytest.approx(plain.to_numpy(), rel=1e-4)
    assert summed.loc["share[F]", "estimate"] == pytest.approx(
        (data.covariates["sex"].dropna() == "F").mean(), abs=1e-5
    )


def test_abundance_by_group():
    truth = {"N": 800, "N_group[F]": 500, "N_group[M]": 300, "p[F]": 0.15}
    data, options = closed_study(3), {"p": "~sex", "impute": "sex"}
    fit, result = cm.fit("closed", data, seed=1, **options), cm.mle("closed", data, **options)
    assert errors(fit.summary(), truth).max() < 3.5
    spreads = [x.summary().loc[list(truth)].iloc[:, 1].to_numpy() for x in (fit, result)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.12)
    assert fit.diagnose().ok
    with pytest.raises(cm.ModelError, match="default prior"):
        cm.fit("closed", data, priors={"N": cm.Prior("Poisson", mu=800)}, **options)


def test_an_open_population_s_abundance():
    data, alive = entering_study(1)
    truth = {"N_super_group[F]": 700, "N_super_group[M]": 500, "N[3]": alive[2], "phi[M]": 0.6}
    options = {"phi": "~sex", "entry": "~1", "impute": "sex"}
    for result in (
        cm.fit("jolly_seber", data, seed=1, **options),
        cm.mle("jolly_seber", data, **options),
    ):
        assert errors(result.summary(), truth).max() < 3.5


def test_shares_that_follow_a_covariate():
    data = open_study(4, weighed=True)
    with pytest.warns(cm.InferenceWarning, match="impute={'sex': '~weight'}"):
        cm.mle("cormack", data, phi="~sex + weight", impute="sex")
    summary = cm.mle("cormack", data, phi="~sex + weight", impute={"sex": "~weight"}).summary()
    # Normal weights 4 apart, with a variance of 4, give log odds with a slope of 1.
    truth = {"share_coef[M: weight]": 1, "phi_coef[weight]": 0, "phi_coef[sex=M]": -logit(0.7)}
    assert errors(summary, truth).max() < 3.5


def test_other_ways_to_write_it():
    data = open_study(5, 300)
    sex = data.covariates["sex"]
    columns = [sex, sex.fillna("unknown"), sex.map({"F": 0, "M": 1}), sex.astype("category")]
    results = [
        cm.mle("cormack", cm.CaptureHistories(data.histories, None, {"s": x}), p="~s", impute="s")
        for x in columns
    ]
    assert np.ptp([x.minus2loglik for x in results]) < 1e-5
    fixed = cm.mle("cormack", data, phi="~sex", impute="sex", fixed={"share[F]": 0.5})
    assert fixed.n_parameters == 3
    for bad in ("age", ["sex", "sex"], {"sex": "~time"}, 3):
        with pytest.raises(cm.ModelError):
            cm.mle("cormack", data, impute=bad)
    with pytest.raises(cm.ModelError, match="holds numbers"):
        cm.mle("cormack", open_study(1, 200, weighed=True), impute="weight")


@pytest.mark.slow
def test_a_bare_sample_agrees():
    data, options = closed_study(3), {"p": "~sex", "impute": "sex"}
    with cm.build_model("closed", data, **options), quiet():
        idata = pm.sample(chains=2, cores=1, random_seed=1, progressbar=False)
        pm.compute_log_likelihood(idata, progressbar=False)
        pm.sample_posterior_predictive(idata.isel(draw=slice(5)), progressbar=False)
        theirs = cm.as_fit(idata).summary()
    ours = cm.fit("closed", data, seed=1, **options).summary()
    error = np.hypot(*(x["sd"] / np.sqrt(x["ess"]) for x in (ours, theirs)))
    assert (np.abs(ours["mean"] - theirs["mean"]) < 4.5 * error).all()
