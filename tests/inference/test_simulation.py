"""The simulator and simulation studies."""

import numpy as np
import pytest
from helpers import Z, quiet

import capture_models as cm

LIKELIHOODS = ["profile", "conditional", "uniform", "jeffreys"]
# Festucci's mean and mse of each likelihood's maximiser, from 1,000 replicates.
TABLES = {
    ("binomial", 0.8, 5): [
        (96.41, 279.684),
        (102.4685, 642.5706),
        (97.38, 183.532),
        (94.926, 178.484),
    ],
    ("binomial", 0.8, 15): [
        (98.471, 80.819),
        (100.133, 98.559),
        (99.051, 77.391),
        (98.034, 73.906),
    ],
    ("binomial", 0.8, 50): [(99.565, 23.121), (100.03, 24.32), (99.767, 23.075), (99.438, 22.574)],
    ("castledine", 0.4, 5): [(99.371, 14.925), (99.59, 14.912), (98.963, 14.939), (99.05, 14.996)],
    ("castledine", 0.4, 15): [(99.967, 0.035)] * 4,
    ("castledine", 0.4, 50): [(100, 0)] * 4,
}


@pytest.mark.parametrize(("name", "p", "occasions"), TABLES)
@pytest.mark.slow
def test_festucci_s_tables(name, p, occasions):
    truth = {"N": 100, "p": p, "occasions": occasions}
    with quiet():
        table = cm.simulation_study(
            name, truth, estimators=LIKELIHOODS, replicates=250, seed=1, workers=1
        ).summary()
    for (_, row), (mean, mse) in zip(table.iterrows(), TABLES[name, p, occasions]):
        both = Z * (1 + 250 / 1000) ** 0.5
        assert row["mean"] == pytest.approx(mean, abs=both * row["bias_mcse"])
        assert row["mse"] == pytest.approx(mse, abs=both * row["mse_mcse"])


def test_failed_and_infinite_replicates_are_counted():
    with pytest.warns(cm.InferenceWarning, match="estimates failed|are infinite"):
        study = cm.simulation_study(
            "castledine", {"N": 10, "p": [0.2, 0.2]}, estimators=["petersen"], seed=1, workers=1
        )
    row = study.summary().iloc[0]
    # No recapture has probability 0.96**10; the estimator fails if either sample is empty.
    for count, chance in (
        (row["failed"], 2 * 0.8**10 - 0.64**10),
        (row["failed"] + row["infinite"], 0.96**10),
    ):
        assert count == pytest.approx(200 * chance, abs=Z * (200 * chance * (1 - chance)) ** 0.5)
    assert len(study.replicates) == 200


@pytest.mark.slow
def test_the_numbers_are_the_same_wherever_they_run():
    from distributed import Client

    def run(**where):
        estimators = {"Mt": "castledine", "own": lambda data: cm.classical.schnabel(data)}
        design = {
            "vary": {"occasions": [3, 6]},
            "estimators": estimators,
            "replicates": 6,
            "seed": 1,
        }
        return cm.simulation_study("castledine", {"N": 200, "p": 0.3}, **design, **where)

    alone = run(workers=1)
    assert alone.replicates.equals(run(workers=2).replicates)
    with Client(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as client:
        assert alone.replicates.equals(run(client=client).replicates)
    assert alone.summary().loc[(6, "Mt"), "width"] < alone.summary().loc[(3, "Mt"), "width"]


N = 20_000


@pytest.mark.parametrize(
    ("name", "truth", "caught"),
    [
        ("castledine", {"N": N, "p": [0.1, 0.4]}, [0.1, 0.4]),
        ("binomial", {"N": N, "p": 0.3, "occasions": 2}, [0.3, 0.3]),
        ("poisson_gamma", {"lam": N, "p": [0.1, 0.4]}, [0.1, 0.4]),
        ("logit", {"N": N, "mu": 0, "sigma2": 1e-9, "occasions": 2}, [0.5, 0.5]),
        ("covariate", {"N": N, "covariates": {"x": [0, 1]}, "beta": np.log(3)}, [0.5, 0.75]),
        ("dirichlet", {"N": N, "cell": [0.4, 0.3, 0.2, 0.1]}, [0.3, 0.4]),
        ("closed", {"N": N, "p": [0.5, 0.5], "b": np.log(3)}, [0.5, 0.625]),
        ("loglinear", {"N": N, "coef": [0, 0], "interactions": {(1, 2): np.log(2)}}, [0.6, 0.6]),
        ("latent_class", {"N": N, "weight": [0.25, 0.75], "p": [[0.8, 0], [0, 0.4]]}, [0.2, 0.3]),
        ("cormack", {"released": [N, 0], "phi": 0.5, "p": 0.8, "times": [0, 1, 3]}, [1, 0.4, 0.1]),
        ("jolly_seber", {"N_super": N, "entry": [0.6, 0.4], "phi": 0.5, "p": 0.5}, [0.3, 0.35]),
    ],
)
def test_expected_captures(name, truth, caught):
    data, expected = cm.simulate(name, seed=1, **truth), N * np.array(caught)
    assert (np.abs(data.caught - expected) < Z * expected**0.5).all()
    assert "Simulated" in repr(data)


def test_bad_truth():
    with pytest.raises(cm.ModelError, match="give p="):
        cm.simulate("castledine", N=10)
    with pytest.raises(cm.ModelError, match="from 0 to 1"):
        cm.simulate("castledine", N=10, p=[20, 30])


def test_a_study_counts_the_warnings_that_its_fits_print():
    """Fourteen uniform priors outweigh a few recaptures; five do not outweigh hundreds."""

    def study(**truth):
        return cm.simulation_study("castledine", truth, replicates=5, seed=1, workers=1)

    sparse = study(N=200, p=0.03, occasions=14)
    assert sparse.replicates["warnings"].str.contains("depends on the prior on p").all()
    assert sparse.summary()["warned"].item() == 5
    assert study(N=1000, p=0.4, occasions=5).summary()["warned"].item() == 0
