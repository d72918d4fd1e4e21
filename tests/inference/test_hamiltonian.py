"""The Hamiltonian sampler on shapes whose answers are known, and on those that it must decline."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from helpers import Z, assert_quantile, assert_same_posterior, outside, quiet, quiet_fit, trace_of
from scipy import stats

import capture_models as cm
from capture_models._building import build_compact
from capture_models._numerics.walkers import Walkers
from capture_models.components import BuiltModel, new_model
from capture_models.inference._samplers import hamiltonian as _hamiltonian
from capture_models.inference._samplers import nuts as _nuts
from capture_models.inference._samplers.target import Target

HARE = cm.datasets.load("hare")


def funnel(scale=1.0):
    pm.Normal("within", 0, pt.exp(pm.Normal("x", 0, scale)), shape=4)
    return stats.norm(0, scale).ppf


def ridge(bend=0.6, width=0.3):
    pm.Normal("across", bend * pm.Normal("x") ** 2, width, shape=3)
    return stats.norm.ppf


def two_modes():
    """A fifth of the mass lies 20 standard deviations from the rest."""
    x = pm.NormalMixture("x", w=[0.2, 0.8], mu=[-10, 10], sigma=1)
    pm.Normal("along", x / 2, shape=4)
    return lambda q: (
        stats.norm(-10).ppf(q / 0.2) if q < 0.2 else stats.norm(10).ppf((q - 0.2) / 0.8)
    )


def run(shape, *arguments, seed=1, draws=None, chains=4):
    with new_model() as model:
        quantile = shape(*arguments)
    target = Target.of(BuiltModel(model, {}, ["x"], None))
    return _hamiltonian.sample(target, draws, chains, np.random.default_rng(seed), False), quantile


@pytest.mark.parametrize("shape", [funnel, ridge, two_modes])
def test_it_gets_the_tails_and_the_weights_right(shape):
    outcome, quantile = run(shape)
    assert not outcome.fault
    for level in (0.025, 0.15, 0.25, 0.5, 0.975):
        assert_quantile(outcome.trace.flat["x"], 1000, level, quantile(level))


@pytest.mark.parametrize(("shape", "arguments"), [(funnel, [3.0]), (ridge, [45.0, 0.02])])
@pytest.mark.medium
def test_it_steps_aside_on_what_it_cannot_follow(shape, arguments):
    assert run(shape, *arguments)[0].fault


@pytest.mark.medium
def test_walkers_stuck_on_their_own_peaks_do_not_pass(monkeypatch):
    """Each chain then holds both peaks, in about the same wrong shares."""
    monkeypatch.setattr(Walkers, "jump", lambda *_: 0.0)
    assert run(two_modes)[0].saw_several_peaks


@pytest.mark.slow
@pytest.mark.parametrize("shape", [funnel, two_modes])
def test_runs_differ_by_no_more_than_their_ess_promises(shape):
    errors = []
    for seed in range(20):
        outcome, quantile = run(shape, seed=seed)
        ess, share = outcome.trace.worst()[0], np.mean(outcome.trace.flat["x"] < quantile(0.25))
        errors.append((share - 0.25) / (0.25 * 0.75 / ess) ** 0.5)
    assert np.sum(np.square(errors)) < stats.chi2.isf(1e-4, len(errors))


@pytest.mark.parametrize(("draws", "chains"), [(20, 3), (2500, 1), (1100, 7)])
def test_it_gives_the_draws_asked_for(draws, chains):
    trace = run(ridge, 0.1, draws=draws, chains=chains)[0].trace
    assert trace.shape == trace.stats["diverging"].shape == (chains, draws)


def test_it_agrees_with_the_exact_posterior():
    fits = [cm.fit("castledine", HARE, sampler=s, seed=1) for s in ("hamiltonian", "exact")]
    assert_same_posterior(*fits)


def test_swaps_alone_keep_the_prior_of_the_classes():
    built = build_compact("latent_class", cm.datasets.load("spina_bifida"), None, {"classes": 4})
    density, rng, count = Target.of(built).density, np.random.default_rng(1), 20_000
    names = [rv.name for rv in density.variables]
    concentration, stick = (density.slices[names.index(x)] for x in ("concentration", "stick"))

    def prior(points):
        """Gamma(2, 1) and Exponential(1), on the log scale."""
        a, sticks = points[:, concentration], points[:, stick]
        return (2 * a - np.exp(a)).sum(1) + (sticks - np.exp(sticks)).sum(1)

    points = np.zeros((count, density.size))
    points[:, concentration] = np.log(rng.gamma(2, size=(count, 1)))
    points[:, stick] = np.log(rng.exponential(size=(count, 3)))

    def swap(points, rng):
        return density.changed(built.caveats.relabel, points, rng)

    walkers = Walkers(prior, np.zeros_like, points, rng)
    walkers._swap(swap)
    assert (walkers.points != points).any(1).mean() > 0.5
    for x, mean in ((concentration, 2), (stick, 1)):
        found = np.exp(walkers.points[:, x]).mean(0)
        assert found == pytest.approx(mean, abs=Z * (mean / count) ** 0.5)


@pytest.mark.medium
def test_a_mixture_with_an_added_term_needs_no_compiler(monkeypatch, tmp_path):
    monkeypatch.setattr(_nuts, "sample", lambda *_: pytest.fail("went to NUTS"))
    with quiet(), cm.build_model("closed", HARE, heterogeneity="mixture") as model:
        pm.Normal("measured", model["sigma"], 0.01, observed=0.8)
        fit = cm.sample(seed=1)
    assert fit.sampler == "hamiltonian"
    assert fit.summary("sigma")["mean"].iloc[0] == pytest.approx(0.8, abs=0.005)
    fit.save(tmp_path / "fit.nc")
    with quiet():
        loaded = cm.load_fit(tmp_path / "fit.nc")
    assert loaded.sampler == "hamiltonian"
    assert (trace_of(loaded).stats["energy"] == trace_of(fit).stats["energy"]).all()


@pytest.mark.parametrize(("means", "followers"), [((-10, 10), 0), ((-10, 10), 3), ((0, 25), 1)])
@pytest.mark.medium
def test_a_user_s_second_peak_is_found_and_weighed(means, followers):
    with quiet(), cm.build_model("cormack", HARE):
        x = pm.NormalMixture("x", w=[0.2, 0.8], mu=means, sigma=1)
        for i in range(followers):
            pm.Normal(f"follower_{i}", x / 2)
        fit = cm.sample(seed=1)
    assert fit.sampler == "hamiltonian"
    assert_quantile(trace_of(fit).flat["x"], 1000, 0.2, np.mean(means))


def test_auto_goes_on_to_nuts_and_a_named_sampler_warns(monkeypatch):
    monkeypatch.setattr(_hamiltonian, "WANTED_ESS", 1e9)
    with pytest.warns(cm.InferenceWarning, match="hamiltonian sampler does not suit.*mix poorly"):
        cm.fit("castledine", HARE, p="constant", sampler="hamiltonian", seed=1)

    def nuts(*_):
        raise NotImplementedError

    monkeypatch.setattr(_nuts, "sample", nuts)
    with pytest.raises(NotImplementedError):
        quiet_fit("closed", HARE, heterogeneity="mixture")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "data", "options"),
    [
        ("closed", "cottontail", {"heterogeneity": "mixture"}),
        ("cormack", "hoopoe", {"phi": "~1 + (1|time)", "p": "~1 + (1|time)"}),
    ],
)
def test_it_agrees_with_nuts(name, data, options):
    fits = [quiet_fit(name, outside(data), sampler=s, **options) for s in ("auto", "nuts")]
    assert fits[0].sampler == "hamiltonian"
    assert_same_posterior(*fits)
