"""A mixture, an effect of each animal and a missing category are sums over the plain model."""

from itertools import product

import brute_force
import numpy as np
import pytest
from helpers import Z, draws_of, outside, quiet, quiet_fit
from properties.studies import draw, joined, remade, with_losses
from scipy.special import expit, logit

import capture_models as cm
from capture_models._building import build_compact
from capture_models.components._guards.identification import LikelihoodSurface

SHARE, LOW, HIGH, SIGMA = 0.3, 0.25, 0.7, 1.3
# Gauss-Hermite's points, which the product does not use.
POINTS, WEIGHTS = np.polynomial.hermite_e.hermegauss(40)
WEIGHTS = WEIGHTS / WEIGHTS.sum()
ENTRY = [0.4, 0.1, 0.3, 0.2]
HISTORIES = brute_force.all_histories(4)
MOVES = {"psi[A, B]": 0.2, "psi[B, A]": 0.35}
# For each model given first release, a value for every parameter.
VALUES = {
    "cormack": {"phi": 0.7, "p": 0.5},
    "multistate": {"phi": 0.7, "p": 0.5, **MOVES},
    "recovery": {"S": 0.6, "r": 0.3},
    "live_dead": {"S": 0.7, "p": 0.5, "r": 0.4, "F": 0.8},
    "known_fate": {"S": 0.8},
}
RATES = [(name, x) for name, values in VALUES.items() for x in values if x not in MOVES]


def evaluated(name, data, **options):
    """With every value fixed: each row's probability, and the chance of never being seen."""
    with quiet():
        built = build_compact(name, data, None, options, to_maximise=True)
    surface, likelihood = LikelihoodSurface(built), built.likelihood
    outputs = [
        likelihood.table,
        likelihood.total,
        *([built.abundance.log_q] if built.abundance else []),
    ]
    table, total, *log_q = (x[0] for x in surface.function(outputs)(surface.start[None]))
    assert total == pytest.approx(likelihood.units.weights @ table)
    return np.exp(table[likelihood.units.cell]), np.exp(log_q).ravel()


def hidden(kind, rate, middle):
    """The formula, its fixed values, and the rate's values with their weights."""
    if kind == "mixture":
        fixed = {f"{rate}[1]": LOW, f"{rate}[2]": HIGH, "mixture_share": SHARE}
        return "~mixture", fixed, [LOW, HIGH], [1 - SHARE, SHARE]
    fixed = {f"{rate}_coef": logit(middle), f"{rate}_sigma": SIGMA}
    return "~(1|animal)", fixed, expit(logit(middle) + SIGMA * POINTS), WEIGHTS


def without(values, rate):
    return {key: x for key, x in values.items() if key != rate}


@pytest.mark.parametrize(("name", "rate"), RATES)
def test_a_mixture_in_any_rate_is_the_weighted_sum_of_two_plain_models(name, rate):
    data, values = draw(name, "times").data, VALUES[name]
    formula, fixed, levels, weights = hidden("mixture", rate, values[rate])
    mixed = evaluated(name, data, fixed=without(values, rate) | fixed, **{rate: formula})[0]
    plain = [evaluated(name, data, fixed=values | {rate: x})[0] for x in levels]
    assert mixed == pytest.approx(weights @ np.array(plain), rel=1e-9)


@pytest.mark.parametrize(("name", "rate"), RATES)
def test_an_animals_effect_on_any_rate_is_the_integral_of_the_plain_model(name, rate):
    data, values = draw(name).data, VALUES[name]
    formula, fixed, levels, weights = hidden("animal", rate, values[rate])
    found = evaluated(name, data, fixed=without(values, rate) | fixed, **{rate: formula})[0]
    with quiet():
        built = build_compact(name, data, None, {"fixed": without(values, rate)})
    table = LikelihoodSurface(built).function([built.likelihood.table])(logit(levels)[:, None])[0]
    assert found == pytest.approx((weights @ np.exp(table))[built.likelihood.units.cell], rel=2e-4)


def test_animals_that_differ_in_how_they_move_are_a_sum_too():
    data, values = draw("multistate").data, without(VALUES["multistate"], "psi")
    plain = {key: x for key, x in values.items() if key not in MOVES}
    by_class = {"psi[1, A, B]": 0.1, "psi[1, B, A]": 0.2, "psi[2, A, B]": 0.5, "psi[2, B, A]": 0.4}
    fixed = plain | by_class | {"mixture_share": SHARE}
    mixed = evaluated("multistate", data, psi="~mixture:state:to", fixed=fixed)[0]
    each = [
        evaluated("multistate", data, fixed=plain | dict(zip(MOVES, moves)))[0]
        for moves in ([0.1, 0.2], [0.5, 0.4])
    ]
    assert mixed == pytest.approx((1 - SHARE) * each[0] + SHARE * each[1], rel=1e-9)


def by_brute_force(survive, p):
    rates = np.full(3, survive), np.full(4, p)
    return np.array([brute_force.jolly_seber(x, *rates, ENTRY) for x in HISTORIES])


@pytest.mark.parametrize(("of_phi", "of_p"), list(product(("mixture", "animal"), repeat=2)))
def test_jolly_seber_weighs_the_classes_before_it_conditions_on_capture(of_phi, of_p):
    phi, fixed_phi, survivals, by_phi = hidden(of_phi, "phi", 0.7)
    p, fixed_p, captures, by_p = hidden(of_p, "p", 0.4)
    # One mixture serves both rates, and two effects are independent.
    weights = np.diag(by_p) if of_phi == of_p == "mixture" else np.outer(by_phi, by_p)
    joint = sum(
        weight * by_brute_force(survivals[i], captures[j])
        for (i, j), weight in np.ndenumerate(weights)
        if weight > 1e-9
    )
    fixed = fixed_phi | fixed_p | {"entry": ENTRY}
    found, never = evaluated(
        "jolly_seber", cm.CaptureHistories(HISTORIES), phi=phi, p=p, fixed=fixed
    )
    assert found.sum() == pytest.approx(1)
    assert found == pytest.approx(joint / joint.sum(), rel=2e-4)
    assert never == pytest.approx(1 - joint.sum(), rel=2e-4)


def test_pradel_with_a_mixture_is_jolly_seber_with_the_entries_that_it_implies():
    survive, growth = 0.7, 1.1
    entry = np.append(1, growth ** np.arange(3) * (growth - survive))
    data, (p, fixed, *_) = cm.CaptureHistories(HISTORIES), hidden("mixture", "p", 0)
    fixed |= {"phi": survive}
    found = evaluated("pradel", data, p=p, fixed=fixed | {"growth": growth})[0]
    same = evaluated("jolly_seber", data, p=p, fixed=fixed | {"entry": entry / entry.sum()})[0]
    assert found == pytest.approx(same, rel=1e-9)


def test_a_missing_sex_and_a_mixture_are_summed_together():
    p = {"F": (LOW, HIGH), "M": (0.1, 0.5)}
    joint = {
        sex: (1 - SHARE) * by_brute_force(0.7, low) + SHARE * by_brute_force(0.7, high)
        for sex, (low, high) in p.items()
    }
    female, male = (share * x / x.sum() for share, x in zip((0.6, 0.4), joint.values()))
    data = cm.CaptureHistories(HISTORIES * 3, covariates={"sex": np.repeat(["F", "M", None], 15)})
    fixed = {f"p[{sex}, {i}]": x for sex in p for i, x in enumerate(p[sex], 1)}
    fixed |= {"phi": 0.7, "entry": ENTRY, "mixture_share": SHARE, "share": [0.6, 0.4]}
    found, never = evaluated("jolly_seber", data, p="~sex*mixture", impute=["sex"], fixed=fixed)
    assert found == pytest.approx(np.concatenate([female, male, female + male]), rel=1e-9)
    assert never == pytest.approx([1 - x.sum() for x in joint.values()], rel=1e-9)


@pytest.mark.parametrize("name", [*VALUES, "pradel", "removal"])
def test_imputing_a_sex_that_all_have_adds_only_the_binomial_term(name):
    study = draw(name, "group", *(["losses"] if name == "pradel" else []))
    with quiet():
        plain = cm.mle(name, study.data, **study.options)
        imputed = cm.mle(name, study.data, **study.options, impute=["sex"])
    counts = np.unique(study.data.covariates["sex"], return_counts=True)[1]
    binomial = -2 * counts @ np.log(counts / counts.sum())
    assert imputed.minus2loglik == pytest.approx(plain.minus2loglik + binomial, abs=1e-4)
    assert imputed.n_parameters == plain.n_parameters + 1


@pytest.mark.parametrize(("name", "rate"), RATES)
def test_a_missing_sex_is_the_weighted_sum_of_both(name, rate):
    data, values = draw(name).data, VALUES[name]
    sex = np.resize(["F", "M", None], len(data.freq))
    fixed = without(values, rate) | {f"{rate}[F]": LOW, f"{rate}[M]": HIGH, "share": [0.6, 0.4]}
    options = {rate: "~sex", "impute": ["sex"], "fixed": fixed}
    found = evaluated(name, remade(data, covariates={"sex": sex}), **options)[0]
    female, male = (evaluated(name, data, fixed=values | {rate: x})[0] for x in (LOW, HIGH))
    assert found == pytest.approx(0.6 * female * (sex != "M") + 0.4 * male * (sex != "F"), rel=1e-9)


@pytest.mark.parametrize(("term", "kind"), [("mixture", "mixture"), ("(1|animal)", "normal")])
def test_closed_has_the_same_maximum_by_its_formula_as_by_heterogeneity(term, kind):
    hare = cm.datasets.load("hare")
    with quiet():
        ours = cm.mle("closed", hare, p=f"~time + {term}")
        released = cm.mle("closed", hare, p="~time", heterogeneity=kind)
    assert ours.minus2loglik == pytest.approx(released.minus2loglik, abs=1e-3)
    for column in ("estimate", "se"):
        assert ours.summary("N")[column].item() == pytest.approx(
            released.summary("N")[column].item(), rel=1e-3
        )


def test_removals_with_a_mixture_fall_as_two_geometric_series():
    counts = cm.OccasionCounts([90, 40, 25, 18, 12], [0] * 5, [0] * 5)
    p, fixed, levels, weights = hidden("mixture", "p", 0)
    joint = sum(w * x * (1 - x) ** np.arange(5) for x, w in zip(levels, weights))
    found, never = evaluated("removal", counts, p=p, fixed=fixed)
    assert found == pytest.approx(joint / joint.sum())
    assert never == pytest.approx(1 - joint.sum())


def test_the_mixture_of_gimenez_matches_mark():
    data = outside("cjs_mixture_p")
    result = cm.mle("cormack", data, p="~mixture")
    figures = result.summary()[["estimate", "se"]].to_numpy()
    marks = [(0.8031116, 0.0539366), (0.0511852, 0.0398347), (0.6119298, 0.0762766)]
    assert figures == pytest.approx(np.array([*marks, (0.416109, 0.1068706)]), abs=5e-6)
    # MARK's AICc counts every capture for this model, and not only the releases.
    small_sample = 2 * 4 * 5 / (data.caught.sum() - 5)
    assert result.aic + small_sample == pytest.approx(480.5107, abs=1e-3)


def test_a_class_that_the_data_cannot_show_is_named_as_not_identified():
    # An animal dies once, so only the mean of r over the classes counts.
    with pytest.warns(cm.InferenceWarning, match=r"Not identified: r\[1\], r\[2\], mixture_share"):
        cm.build_model("recovery", draw("recovery").data, r="~mixture")


@pytest.mark.parametrize("p", ["~mixture", "~(1|animal)", "~(1|time) + (1|animal)"])
def test_classes_that_leave_n_unbounded_say_so(p):
    # Those caught once are so many that they could be the tip of any number of shy animals.
    bold = cm.simulate("jolly_seber", N_super=80, entry=[0.4] + [0.15] * 4, phi=0.9, p=0.8, seed=1)
    once = np.repeat(np.eye(5, dtype=int), 30, axis=0)
    data = cm.CaptureHistories(np.vstack([bold.histories, once]))
    with pytest.warns(cm.InferenceWarning, match="The data do not bound N"):
        cm.build_model("jolly_seber", data, p=p)


def unequal(sigma, occasions=8, seed=1):
    p = expit(sigma * np.random.default_rng(seed).standard_normal((40 * (occasions - 1), 1)))
    return cm.simulate("cormack", released=40, phi=0.9, p=p, occasions=occasions, seed=seed)


@pytest.mark.medium
def test_a_quadrature_that_is_too_coarse_is_warned_of_and_its_remedy_is_enough():
    data = unequal(2.5, 15)
    exact = cm.mle("cormack", data, p="~(1|animal)", nodes=301).minus2loglik
    assert cm.mle("cormack", data, p="~(1|animal)").minus2loglik == pytest.approx(exact, abs=0.01)
    with pytest.warns(cm.InferenceWarning, match="too coarse"):
        coarse = cm.mle("cormack", data, p="~(1|animal)", nodes=13)
    assert abs(coarse.minus2loglik - exact) > 0.04
    finer = cm.mle("cormack", data, p="~(1|animal)", **coarse.warnings[0].remedy)
    assert finer.minus2loglik == pytest.approx(exact, abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cormack", "jolly_seber", "pradel"])
def test_heterogeneity_is_named_with_a_remedy_that_then_fits(name):
    p = expit(-0.3 + 1.5 * np.random.default_rng(1).standard_normal((900, 1)))
    data = cm.simulate("jolly_seber", N_super=900, entry=[0.3] + [0.1] * 7, phi=0.88, p=p, seed=1)
    with quiet():
        (misfit,) = (x for x in cm.mle(name, data).diagnose().warnings if x.kind == "misfit")
        mended = cm.mle(name, data, **misfit.remedy)
        assert not [x for x in mended.diagnose().warnings if x.kind == "misfit"]
    assert misfit.remedy == {"p": "~1 + (1|animal)"}
    row = mended.summary("phi").iloc[0]
    assert row["estimate"] == pytest.approx(0.88, abs=Z * row["se"])


def two_kinds():
    p = np.resize([0.2, 0.8], (600, 1))
    return cm.simulate("cormack", released=100, occasions=7, phi=0.85, p=p, seed=1)


def test_classes_are_labelled_by_capture_though_survival_has_them_too():
    fit = quiet_fit("cormack", two_kinds(), phi="~mixture", p="~mixture")
    assert (np.diff(draws_of(fit, "p")) > 0.2).all()


@pytest.mark.medium
def test_a_report_does_not_offer_the_order_of_the_classes_as_a_finding(tmp_path):
    page = cm.mle("cormack", two_kinds(), p="~mixture").report(tmp_path / "r.html").read_text()
    assert "for mixture=2" in page
    assert "is higher for mixture" not in page


def test_classes_that_change_places_are_warned_of():
    named = {"kind": "ifelse(mixture == 2, 'bold', 'shy')"}
    with pytest.warns(cm.InferenceWarning, match=r"change places .* p\[bold\], p\[shy\]"):
        cm.fit("cormack", two_kinds(), p="~kind", define=named, seed=1)


def test_classes_of_survival_that_share_their_recruitment_are_warned_of_or_refused():
    data = draw("pradel").data
    with pytest.warns(cm.InferenceWarning, match='Try recruitment="~1 \\+ mixture"'):
        cm.build_model("pradel", data, phi="~mixture", recruitment="~1")
    with pytest.raises(cm.ModelError, match="could not then be below 1"):
        cm.build_model("pradel", data, phi="~(1|animal)")


def unsexed(data):
    sex = data.covariates["sex"]
    return remade(data, covariates={"sex": sex.mask(np.arange(len(sex)) % 5 < 3)})


def test_a_missing_sex_gives_a_robust_design_no_false_trend():
    truth = {"N": 6000, "sessions": [3] * 4, "phi": 0.9}
    sexes = {x: cm.simulate("robust", p=p, seed=1, **truth) for x, p in (("F", 0.08), ("M", 0.35))}
    known = joined(sexes)
    with quiet():
        sure = cm.mle("robust", known, p="~sex").summary("N_group")
        found = cm.mle("robust", unsexed(known), p="~sex", impute=["sex"]).summary("N_group")
    # With one share for all sessions, the females seemed to fall by a fifth.
    assert (abs(found["estimate"] - sure["estimate"]) < 2 * found["se"]).all()


@pytest.mark.parametrize(("of_males", "is_warned"), [(0.4, True), (0.05, False)])
def test_a_missing_sex_is_warned_of_where_one_sex_is_culled(of_males, is_warned):
    data = draw("pradel", "group").data
    chance = np.where(data.covariates["sex"] == "M", of_males, 0.05)
    culled = unsexed(with_losses(data, np.random.default_rng(1), chance))
    with quiet():
        doubts = cm.mle("pradel", culled, growth="~sex", impute=["sex"]).warnings
    assert ("imputed_shares" in [x.kind for x in doubts]) == is_warned


def test_a_column_named_mixture_is_an_ordinary_covariate():
    study = draw("cormack", "group")
    renamed = remade(study.data, covariates={"mixture": study.data.covariates["sex"]})
    by_sex = cm.mle("cormack", study.data, p="~sex").minus2loglik
    assert cm.mle("cormack", renamed, p="~mixture").minus2loglik == pytest.approx(by_sex)


def test_a_tag_in_a_column_named_animal_is_warned_of():
    data = draw("cormack").data
    tagged = remade(data, covariates={"animal": [f"a{i}" for i in range(len(data.freq))]})
    with pytest.warns(cm.InferenceWarning, match="Read that column as id="):
        cm.build_model("cormack", tagged, p="~(1|animal)")


def test_classes_need_histories_and_nodes_need_an_effect():
    data = draw("cormack").data
    with pytest.raises(cm.DataError, match="needs each animal's history"):
        cm.build_model("cormack", data.to_marray(), p="~(1|animal)")
    with pytest.raises(cm.ModelError, match="nodes applies only"):
        cm.build_model("cormack", data, p="~mixture", nodes=20)


def test_fixing_an_occasion_in_both_classes_leaves_them_in_order():
    data = unequal(1.5)
    histories = data.histories * (np.arange(8) != 7)
    fit = quiet_fit(
        "cormack", cm.CaptureHistories(histories), p="~mixture + time", fixed={"p[*, 8]": 0}
    )
    p = draws_of(fit, "p")
    assert (p[:, 1, :-1] > p[:, 0, :-1]).all()


@pytest.mark.medium
def test_models_with_and_without_classes_are_compared_animal_by_animal():
    data = unequal(1.5)
    formulas = "~1", "~mixture", "~(1|animal)"
    with quiet():
        table = cm.compare({p: cm.fit("cormack", data, p=p, seed=1) for p in formulas})
    assert table.index[-1] == "~1"
