"""Density in space: the likelihood against a slow one, secr's figures, and what trips its users."""

from itertools import product

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import (
    Z,
    assert_mean,
    assert_quantile,
    draws_of,
    outside_path,
    quiet,
    quiet_fit,
    row_probabilities,
)
from reference_designs import in_habitat
from scipy import special, stats

import capture_models as cm
from capture_models._building import build_compact
from capture_models._graph.density import at_draws

TRAPS = cm.trap_grid(4, 4, 30)
PAIR = pd.DataFrame({"x": [0, 30], "y": [0, 10]})
CELLS = cm.trap_grid(5, 4, 20)[["x", "y"]] - 20
CURVES = {
    "halfnormal": lambda g0, z: g0 * np.exp(-(z**2) / 2),
    "exponential": lambda g0, z: g0 * np.exp(-z),
    "hazard_halfnormal": lambda g0, z: 1 - np.exp(-g0 * np.exp(-(z**2) / 2)),
}


def simulated(seed=1, **more):
    usual = {"D": 12, "g0": 0.3, "sigma": 20, "traps": TRAPS, "occasions": 4}
    return cm.simulate("spatial", seed=seed, **usual | more)


def maximum(data, **options):
    with quiet():
        return cm.mle("spatial", data, **options)


def from_counts(counts, traps, detector, **more):
    animal, when, trap = np.nonzero(counts)
    log = {"id": animal, "occasion": when + 1, "trap": trap + 1, "count": counts[counts > 0]}
    return cm.SpatialCaptures(log, traps, detector, occasions=counts.shape[1], **more)


def one_occasion(record, g, detector):
    """By cell, straight from the definitions. g is by cell and trap."""
    hazard = -np.log1p(-g)
    if detector == "count":
        return stats.poisson.pmf(record, hazard).prod(1)
    if detector == "proximity":
        return np.where(record, g, 1 - g).prod(1)
    total = hazard.sum(1) + 1e-300
    return -np.expm1(-total) * (hazard @ record) / total if record.any() else np.exp(-total)


def slow_likelihood(data, cells, density, detect):
    """Each animal's probability given capture. `detect(animal, t, marked, distances)` is g."""
    distance = np.linalg.norm(cells[["x", "y"]].to_numpy()[:, None] - data.locations, axis=2)

    def history(animal, counts, end):
        chance = np.ones(len(cells))
        for t, record in enumerate(counts[:end]):
            g = 1 - (1 - detect(animal, t, counts[:t].any(), distance)) ** data.usage[:, t]
            chance *= one_occasion(record, g, data.detector)
        return chance

    found = []
    for i, counts in enumerate(data.counts):
        end = np.flatnonzero(counts.any(1))[-1] + 1 if data.freq[i] < 0 else None
        found.append(
            history(i, counts, end) @ density / ((1 - history(i, 0 * counts, None)) @ density)
        )
    return np.array(found)


@pytest.mark.parametrize(("detector", "detection"), [*zip(["multi", "proximity", "count"], CURVES)])
def test_the_likelihood_with_everything_varying(detector, detection):
    usage = np.random.default_rng(1).choice([0, 0.5, 1, 2], (16, 3))
    study = simulated(usage=usage, detector=detector, groups={"F": 0.5, "M": 0.5})
    log = study.captures
    log.loc[log["id"] == log["id"][0], "occasion"] = -log["occasion"][0]  # it dies
    log = log.drop_duplicates(["id", "occasion", "trap"][: 2 + (detector != "multi")])
    traps, rain = TRAPS.assign(cover=np.arange(16) % 3), np.array([0, 2, 1])
    more = {"usage": usage, "covariates": study.covariates, "occasion_covariates": {"rain": rain}}
    log = log[usage[log["trap"].astype(int) - 1, log["occasion"].abs() - 1] > 0]
    data = cm.SpatialCaptures(log, traps, detector, **more)
    cells = cm.trap_grid(9, 9, 21)[["x", "y"]] - 37
    link = np.exp if detection == "hazard_halfnormal" else special.expit
    is_male = (data.covariates["group"] == "M").to_numpy()

    def detect(animal, t, marked, distance):
        g0 = link(-1 + 0.7 * marked - 0.3 * traps["cover"].to_numpy())
        return CURVES[detection](g0, distance / np.exp(3 + 0.3 * is_male[animal] - 0.1 * rain[t]))

    fixed = {"D_coef": [2, 0.01], "g0_coef": [-1, 0.7, -0.3], "sigma_coef": [3, 0.3, -0.1]}
    formulas = {"D": "~x", "g0": "~b + cover", "sigma": "~group + rain", "detection": detection}
    ours, _ = row_probabilities(
        "spatial", data, {"share": [0.5, 0.5]}, mask=cells, fixed=fixed, **formulas
    )
    expected = slow_likelihood(data, cells, np.exp(0.01 * cells["x"].to_numpy()), detect)
    # Distances within 0.4% of each other are taken at their mean.
    assert (data.freq < 0).any() and ours == pytest.approx(expected, rel=5e-3)


def every_history(detector):
    rows = [x for x in product([0, 1], repeat=2) if detector != "multi" or sum(x) < 2]
    return np.array(list(product(rows, repeat=3))[1:])


@pytest.mark.parametrize("detector", ["multi", "proximity"])
def test_replicates_and_simulations_follow_the_probabilities(detector):
    every, usage = every_history(detector), [[1, 2, 1], [0.5, 1, 1]]
    data = from_counts(every, PAIR, detector, usage=usage)
    fixed = {"g0": [0.3, special.expit(special.logit(0.3) + 1)], "sigma": 25, "D": 1}
    options = {"mask": CELLS, "g0": "~b", "fixed": fixed}
    chances, _ = row_probabilities("spatial", data, {}, **options)
    assert chances.sum() == pytest.approx(1)

    def p_value(counts):
        found = (counts[:, None] == every).all((2, 3)).sum(0)
        assert found.sum() == len(counts)
        return stats.chisquare(found, chances * len(counts)).pvalue

    with quiet():
        built = build_compact("spatial", data, None, options)
    values = [x[0] for x in at_draws(built.model, built.likelihood.parameters, {"spare": [0.0]})]
    rng, replicate = np.random.default_rng(1), built.likelihood.tallies.replicate
    assert p_value(np.vstack([replicate(rng, *values) for _ in range(200)])) > 1e-4
    truth = {"D": 15_000, "sigma": 25, "b": 1, "traps": PAIR, "mask": CELLS, "usage": usage}
    assert p_value(simulated(detector=detector, **truth).counts) > 1e-4


def test_with_detection_known_density_is_gamma_and_n_negative_binomial():
    data, cells = simulated(), cm.trap_grid(10, 10, 20)[["x", "y"]] - 45
    distance = np.linalg.norm(cells.to_numpy()[:, None] - data.locations, axis=2)
    found = 1 - (1 - CURVES["halfnormal"](0.3, distance / 20)).prod(1) ** 4
    seen, priors = data.n_individuals, {"D": cm.Prior("Gamma", alpha=3, beta=0.5)}
    fit = quiet_fit("spatial", data, priors=priors, mask=cells, fixed={"g0": 0.3, "sigma": 20})
    rate, missed = 0.5 + 0.04 * found.sum(), 0.04 * (1 - found).sum()
    exact = {
        "D": stats.gamma(3 + seen, scale=1 / rate),
        "N": stats.nbinom(3 + seen, rate / (rate + missed), loc=seen),
    }
    for name, law in exact.items():
        row = fit.summary().loc[name]
        assert_mean(row, law.mean())
        for level in (0.025, 0.975):
            assert_quantile(draws_of(fit, name), row["ess"], level, law.ppf(level))
    surface, row = fit.density_map(), fit.summary().loc["N"]
    assert 0.04 * surface["realised"].sum() == pytest.approx(
        row["mean"], abs=Z * row["sd"] / 200**0.5
    )


def read(name, detector):
    files = (outside_path(f"clean/{name}_{part}.csv") for part in ("captures", "traps", "mask"))
    return cm.read(next(files), traps=next(files), detector=detector), next(files)


def test_secr_on_captdata():
    data, mask = read("captdata", "multi")
    for options, error in (({"mask": mask}, 1e-3), ({}, 1e-2)):
        rows = cm.mle("spatial", data, **options).summary().loc[["D", "g0", "sigma"]]
        assert rows["estimate"].tolist() == pytest.approx([5.4798, 0.27319, 29.366], rel=error)
        assert (rows["se"] / rows["estimate"])["D"] == pytest.approx(0.11761, rel=error)


@pytest.mark.medium
def test_secr_on_the_black_bears():
    data, mask = read("blackbear", "proximity")
    # The habitat ends at the park's edge, which only secr's cells show.
    ours = in_habitat(data, mask)
    expected = [np.exp(-4.66897), special.expit(-1.69083), np.exp(6.55201)]
    for cells, error in ((mask, 1e-3), (ours, 1e-2)):
        result = cm.mle("spatial", data, mask=cells, detection="exponential")
        rows = result.summary().loc[["D", "g0", "sigma"]]
        assert rows["estimate"].tolist() == pytest.approx(expected, rel=error)
        assert (rows["se"] / rows["estimate"])["D"] == pytest.approx(0.09816, rel=error)


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"buffer": 30}, "too small"),
        ({"buffer": 42}, "too small"),
        ({"mask": cm.trap_grid(10, 10, 15)[["x", "y"]] - 22.5}, "too small"),
        ({"buffer": 120, "spacing": 55}, "too coarse"),
        ({"buffer": 70}, ""),
        ({}, ""),
    ],
)
@pytest.mark.medium
def test_a_mask_is_doubted_if_it_moves_density(options, fault):
    data = simulated()
    result, best = maximum(data, **options), maximum(data, buffer=120, spacing=10)
    error = result.summary().iloc[0, 0] / best.summary().iloc[0, 0] - 1
    assert (abs(error) > 0.01) == bool(fault) == bool(result.warnings)
    if fault:
        with pytest.warns(cm.InferenceWarning, match=f"The mask is {fault}"):
            cm.build_model("spatial", data, **options)


@pytest.mark.parametrize(("key", "median"), [("D", 5), ("sigma", 34), ("sigma", 20)])
@pytest.mark.slow
def test_a_prior_that_moves_density_is_named(key, median):
    data, prior = simulated(), cm.Prior("LogNormal", mu=np.log(median), sigma=0.05)
    fit = quiet_fit("spatial", data, priors={key: prior})
    row = fit.summary().loc["D"]
    is_moved = abs(row["median"] - maximum(data).summary().iloc[0, 0]) > row["sd"]
    assert is_moved == (median != 20) == (f"D depends on the prior on {key}" in str(fit.diagnose()))


def test_kilometres_give_the_same_density():
    data = simulated()
    traps = TRAPS.assign(x=TRAPS["x"] / 1000, y=TRAPS["y"] / 1000)
    metres = maximum(data).summary()["estimate"]
    far = maximum(cm.SpatialCaptures(data.captures, traps, units="km")).summary()["estimate"]
    assert far.tolist() == pytest.approx(metres * [1, 1, 1, 1e-3], rel=1e-4)


def test_ranges_that_nothing_shows():
    once = {"id": range(12), "occasion": [1, 2] * 6, "trap": range(1, 13)}
    twice = pd.concat([pd.DataFrame(once), pd.DataFrame(once).assign(occasion=3)])
    for log, doubt in ((once, "no recaptures"), (twice, "No animal was caught in two places")):
        data = cm.SpatialCaptures(log, TRAPS)
        with pytest.warns(cm.InferenceWarning, match=doubt):
            cm.build_model("spatial", data)
        assert "do not bound" in " ".join(maximum(data).warnings)


def test_a_habitat_with_no_traps_near_it_has_no_estimate():
    data = simulated()
    far = data.mask(80, 20).assign(habitat="trapped")
    cells = pd.concat([far, far.assign(x=far["x"] + 2000, habitat="distant")])
    result = maximum(data, D="~habitat", mask=cells)
    assert result.summary()["estimate"].isna()[["D[distant]", "N"]].all()
    assert result.summary().loc["D[trapped]", "estimate"] == pytest.approx(
        maximum(data).summary().iloc[0, 0], rel=0.01
    )


def test_classes_cost_nothing_when_they_are_alike():
    data = simulated(groups={"F": 0.7, "M": 0.3})
    plain = maximum(data)
    tied = maximum(data, sigma="~group + offset(0 * trend)", fixed={"sigma_coef[group=M]": 0})
    assert tied.aic == pytest.approx(plain.aic, abs=1e-4)
    share = tied.summary().loc["share[F]", "estimate"]
    assert share == pytest.approx((data.covariates["group"] == "F").mean(), abs=1e-4)


@pytest.mark.medium
def test_n_is_averaged_only_over_one_mask():
    data = simulated()
    narrow, wide, other = (
        maximum(data, **x) for x in ({}, {"buffer": 200}, {"detection": "hazard_halfnormal"})
    )
    assert list(cm.average([narrow, other]).summary().index) == ["D", "N"]
    with pytest.warns(cm.InferenceWarning, match="different masks"):
        models = cm.average({"narrow": narrow, "wide": wide})
    assert list(models.summary().index) == ["D"]
    assert models.table.loc["wide", "D"] == wide.summary().loc["D", "estimate"]


@pytest.mark.medium
def test_two_arrays_share_sigma():
    with pm.Model(), quiet():
        sigma = pm.LogNormal("sigma", 3, 1)
        for seed, D in enumerate([8, 20]):
            cm.build_model("spatial", simulated(seed, D=D), {"sigma": sigma}, prefix=f"D{D}")
        rows = cm.sample(seed=1, draws=200).summary()
    for name, truth in {"sigma": 20, "D8::D": 8, "D20::D": 20}.items():
        assert abs(rows.loc[name, "mean"] - truth) < Z * rows.loc[name, "sd"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"buffer": 50, "mask": CELLS}, "not both"),
        ({"buffer": -1}, "distance above 0"),
        ({"spacing": 0.01}, "above the limit"),
        ({"buffer": 1e30, "spacing": 10}, "above the limit"),
        ({"mask": CELLS + 5000}, "traps' coordinates"),
        ({"mask": CELLS * [1, 2]}, "not on a square grid"),
        ({"mask": CELLS, "spacing": 10}, "20 apart"),
        ({"mask": pd.concat([CELLS, CELLS])}, "repeats a cell"),
        ({"mask": CELLS.assign(cover=np.nan), "D": "~cover"}, "row 1 of the mask"),
        ({"D": "~cover"}, "Unknown variable"),
        ({"detection": "hazard_rate"}, "hazard_halfnormal"),
        ({"fixed": {"sigma": 0}}, "above 0"),
        ({"fixed": {"N": 50}}, "cannot be fixed"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((cm.DataError, cm.ModelError), match=message), quiet():
        cm.build_model("spatial", simulated(), **options)
