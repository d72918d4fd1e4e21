"""Sets of models, c-hat, predictions and survival over time. The data are simulated or bundled."""

import os
import pickle
import time

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import quiet, quiet_fit
from scipy.integrate import quad
from scipy.special import expit, logit

import capture_models as cm
from capture_models._shared.workers import run_all
from capture_models.cli import main

HARE = cm.datasets.load("hare")
FORMULAS = {"phi": ["~1", "~sex", "~time"], "p": ["~1", "~time"]}


@pytest.fixture(scope="module")
def data():
    sex, weight = np.resize(["F", "M"], 400), np.resize(np.arange(10, 21), 400)
    phi = np.where(sex == "F", 0.7, 0.63)[:, None]
    covariates = {"sex": sex, "weight": weight}
    times = [0, 1, 2, 4, 5]
    return cm.simulate(
        "CJS", released=100, phi=phi, p=0.6, times=times, covariates=covariates, seed=1
    )


@pytest.fixture(scope="module")
def maxima(data):
    with quiet():
        return cm.fit_all("cormack", data, method="mle", workers=1, **FORMULAS)


@pytest.fixture(scope="module")
def fits(data):
    with quiet():
        options = {"criterion": "aicc", "seed": 1, "workers": 1}
        return cm.fit_all("cormack", data, phi=FORMULAS["phi"], **options)


def doubled(data):
    return cm.CaptureHistories(data.histories, 2 * data.freq, data.covariates, data.times)


@pytest.mark.medium
def test_every_combination_is_what_it_would_be_alone(data, maxima, fits):
    assert len(maxima.table) == 6
    alone = cm.mle("cormack", data, phi="~sex", p="~time")
    assert maxima.table.loc["phi=~sex p=~time", "aicc"] == pytest.approx(alone.aicc)
    alone = cm.fit("cormack", data, phi="~sex", seed=1)
    assert fits.fits["phi=~sex"].summary().equals(alone.summary())


def test_a_model_that_fails_loses_no_other(data):
    with pytest.warns(cm.InferenceWarning, match="failed"):
        phi = ["~1", "~size", "~(1|time)"]
        models = cm.fit_all("cormack", data, phi=phi, method="mle", workers=1)
    assert list(models.fits) == ["phi=~1"]
    assert "Unknown variable 'size'" in models.failed["phi=~size"]
    assert "2 more failed" in repr(models)
    with pytest.raises(cm.ModelError, match="No model could be fitted"):
        cm.fit_all("cormack", data, phi=["~size"])
    for bad in ({"phi": "~1"}, {"psi": ["~1"]}, {"phi": ["~1"], "criterion": "qaicc"}):
        with pytest.raises(cm.ModelError):
            cm.fit_all("cormack", data, **bad)


@pytest.mark.medium
def test_a_process_that_dies_loses_no_finished_job(tmp_path):
    sign = tmp_path / "received"

    def work(value):
        if value == 2:
            for _ in range(1200):  # until the other result has arrived
                if not sign.exists():
                    time.sleep(0.05)
            os._exit(1)
        return value

    found = {}
    for position, result in run_all(work, [(1,), (2,)], 2, None):
        found[position] = result
        sign.touch()
    assert found[0] == 1
    assert isinstance(found[1], Exception)


@pytest.mark.medium
def test_workers_follow_the_user_to_another_folder(tmp_path, monkeypatch):
    for folder in (tmp_path / "a", tmp_path / "b"):
        folder.mkdir()
        monkeypatch.chdir(folder)
        assert {x for _, x in run_all(os.getcwd, [(), ()], 2, None)} == {str(folder)}


@pytest.mark.slow
def test_cores_and_a_cluster_give_the_same_draws(data):
    from distributed import Client

    options = {"phi": ["~1", "~size", "~sex", "~(1|time)"], "p": ["~1", "~(1|time)"], "seed": 1}
    with quiet():
        one, two = (cm.fit_all("cormack", data, workers=n, **options) for n in (1, 2))
        with Client(n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
            remote = cm.fit_all("cormack", data, client=client, **options)
    for other in (two, remote):
        pd.testing.assert_frame_equal(other.table, one.table)
        assert other.failed == one.failed != {}


@pytest.mark.parametrize(
    ("name", "options"), [("cormack", {"phi": "~weight"}), ("cormack", {"phi": "~time*sex"})]
)
def test_c_hat_undoes_counting_each_animal_twice(data, name, options):
    with quiet():
        once, twice = cm.mle(name, data, **options), cm.mle(name, doubled(data), c_hat=2, **options)
    pd.testing.assert_frame_equal(twice.summary(), once.summary(), atol=2e-3)
    pd.testing.assert_frame_equal(twice.predict("phi"), once.predict("phi"), atol=2e-3)
    pd.testing.assert_frame_equal(twice.covariance(), once.covariance(), atol=1e-4)
    k, n = twice.n_parameters, twice.n_observations
    assert twice.qaicc == pytest.approx(once.minus2loglik + 2 * k * n / (n - k - 1))


def test_c_hat_widens_a_profile_and_a_posterior(data, fits):
    edge = cm.CaptureHistories(["1000", "0100", "0110", "0010", "0011"], [10, 9, 1, 9, 1])
    with quiet():
        once, twice = cm.mle("cormack", edge), cm.mle("cormack", doubled(edge), c_hat=2)
    pd.testing.assert_frame_equal(twice.summary(), once.summary(), atol=2e-3)
    plain = fits.fits["phi=~sex"].summary()
    wide = quiet_fit("cormack", doubled(data), phi="~sex").summary(c_hat=2)
    # A 2.5% limit's Monte Carlo error is 0.085 sd at an ESS of 1,000, in each of the two.
    for limit in ("lower", "upper"):
        assert (np.abs(wide[limit] - plain[limit]) < 0.5 * plain["sd"]).all()
    size = cm.fit("castledine", HARE, seed=1).summary("N", c_hat=9).iloc[0]
    assert HARE.n_individuals <= size["lower"] < 70 and size["upper"] > 100


def test_qaicc(maxima, fits):
    table = cm.compare(maxima.fits, "qaicc", c_hat=1.4)
    k, n = table["n_parameters"], maxima.fits["phi=~1 p=~1"].n_observations
    expected = table["minus2loglik"] / 1.4 + 2 * k * n / (n - k - 1)
    assert table["qaicc"].to_numpy() == pytest.approx(expected.to_numpy())
    of_fits = cm.compare(fits.fits, "qaicc", c_hat=1.4)
    assert of_fits.loc["phi=~sex", "qaicc"] == pytest.approx(table.loc["phi=~sex p=~1", "qaicc"])
    with pytest.warns(cm.InferenceWarning, match="taken as 1"):
        low = cm.compare(maxima.fits, "qaicc", c_hat=0.7)
    assert low["qaicc"].to_numpy() == pytest.approx(maxima.table["aicc"].to_numpy())
    for criterion, c_hat in (("qaicc", None), ("aicc", 1.4), ("qaicc", np.nan)):
        with pytest.raises(cm.ModelError, match="c_hat"):
            cm.compare(maxima.fits, criterion, c_hat=c_hat)
    one = {"only": fits.fits["phi=~1"]}
    assert cm.average(one, c_hat=4).summary()["sd"].item() == pytest.approx(
        2 * one["only"].summary()["sd"]["phi"], rel=0.02
    )


def test_averaged_predictions(maxima, fits):
    chosen = {k: x for k, x in maxima.fits.items() if k.endswith("p=~1")}
    models = cm.average(chosen, c_hat=1.5)
    rows = [
        chosen[k].summary(c_hat=1.5).loc[row] for k, row in zip(chosen, ["phi", "phi[M]", "phi[2]"])
    ]
    x, se = np.array(rows)[:, :2].T
    weights = models.table["weight"][list(chosen)]
    found = models.predict("phi", sex="M", time=2).iloc[0]
    assert found["estimate"] == pytest.approx(weights @ x)
    assert found["se"] == pytest.approx(np.sqrt(weights @ (se**2 + (x - weights @ x) ** 2)), 1e-4)
    table = fits.predict("phi", sex=["F", "M"])
    assert table[["mean", "lower"]].to_numpy() == pytest.approx(
        fits.summary()[["mean", "lower"]].to_numpy()
    )
    with pytest.raises(cm.ModelError, match="Unknown variable 'size'"):
        fits.predict("phi", size=3)


@pytest.mark.medium
def test_a_maximum_s_predictions_follow_from_its_covariance(data):
    result = pickle.loads(pickle.dumps(cm.mle("cormack", data, phi="~weight")))
    summary, matrix = result.summary(), result.covariance()
    assert np.sqrt(np.diag(matrix)) == pytest.approx(summary["se"].to_numpy())
    x, beta = np.array([1, 12.5]), result.summary("phi_coef")["estimate"]
    error = np.sqrt(x @ result.covariance("phi_coef") @ x)
    found = result.predict("phi", weight=12.5).iloc[0]
    expected = expit(x @ beta + np.array([0, -1.959964, 1.959964]) * error)
    assert found[["estimate", "lower", "upper"]].tolist() == pytest.approx(expected)
    assert pickle.loads(pickle.dumps(result)).aicc == result.aicc


def test_counts_vary_together(data):
    result = cm.mle("closed", data, p="~sex")
    matrix = result.covariance(["N", "N_group"]).to_numpy()
    assert matrix[0, 0] == pytest.approx(result.summary()["se"]["N"] ** 2)
    assert matrix[1:, 1:].sum() == pytest.approx(matrix[0, 0])


def test_what_is_not_identified_is_not_predicted(maxima):
    result = maxima.fits["phi=~time p=~time"]
    with pytest.warns(cm.InferenceWarning, match="Not identified"):
        curve = result.survival_curve()
    assert curve["estimate"].isna().tolist() == [False] * 4 + [True]
    assert result.covariance()["phi[4]"].isna().all()


def test_survival_over_time(data, maxima, fits):
    result = maxima.fits["phi=~1 p=~1"]
    phi, se, lower, upper = result.summary().loc["phi"]
    expected = [phi**3, 3 * phi**2 * se, lower**3, upper**3]
    assert result.survival(3).iloc[0].tolist() == pytest.approx(expected)
    assert result.survival_curve()["estimate"].tolist() == pytest.approx(phi**data.times)
    expected = [-1 / np.log(phi), se / phi / np.log(phi) ** 2]
    assert result.life_expectancy().iloc[0, :2].tolist() == pytest.approx(expected, rel=1e-5)
    fit = fits.fits["phi=~sex"]
    limits = fit.summary("phi")[["median", "lower", "upper"]].to_numpy()
    found = fit.life_expectancy(per=2)
    assert list(found) == ["sex", "median", "lower", "upper"]
    assert found.iloc[:, 1:].to_numpy() == pytest.approx(-0.5 / np.log(limits), rel=1e-4)
    assert fit.survival(3).iloc[:, -3:].to_numpy() == pytest.approx(limits**3, rel=1e-4)


def test_a_life_has_no_end_where_survival_is_estimated_at_one():
    data = cm.CaptureHistories(["1101", "1011", "1111", "1001", "1110"], [9, 9, 9, 9, 2])
    with quiet():
        result = cm.mle("cormack", data)
        life = result.life_expectancy().iloc[0]
    assert life["estimate"] == life["upper"] == np.inf
    assert life["lower"] == pytest.approx(-1 / np.log(result.summary()["lower"]["phi"]), rel=0.01)


def test_age_and_time_run_on_together(data):
    result = cm.mle("cormack", data, phi="~I(age == 0) + trend")
    b = result.summary("phi_coef")["estimate"].to_numpy()
    rates = expit(b[0] + b[1] * np.array([1, 0, 0]) + b[2] * np.array([1, 2, 4]))
    curve = result.survival_curve(start=1)
    assert curve["occasion"].tolist() == [1, 2, 4, 5]
    assert curve["estimate"].tolist() == pytest.approx([1, *np.cumprod(rates ** [1, 2, 1])])

    def alive(t):
        return np.prod(rates ** np.clip(t - np.array([0, 1, 3]), 0, [1, 2, np.inf]))

    area = quad(alive, 0, 200, points=[1, 3])[0]
    assert result.life_expectancy(start=1)["estimate"].item() == pytest.approx(area, rel=1e-6)
    for bad in ({"start": 5}, {"age": 1}):
        with pytest.raises(cm.ModelError):
            result.survival_curve(**bad)


def test_daily_survival_is_printed_usefully():
    phi, times = 0.7 ** (1 / 365), [0, 365, 730, 1095]
    daily = cm.simulate("cormack", released=400, phi=phi, p=0.8, times=times, seed=1)
    yearly = cm.mle("cormack", cm.CaptureHistories(daily.histories)).summary().loc["phi"]
    result = cm.mle("cormack", daily)
    assert f"per year, if those are days): estimate {yearly['estimate']:.3f}" in repr(result)
    lower, upper = repr(result).splitlines()[-2].split()[-2:]
    assert logit(float(upper)) - logit(float(lower)) > 0.1
    assert "per year" in repr(quiet_fit("cormack", daily))


def test_plots(data, maxima, fits):
    curve = maxima.fits["phi=~sex p=~1"].plot("survival").axes[0]
    expected = maxima.fits["phi=~sex p=~1"].survival_curve(sex="M")["estimate"]
    assert curve.lines[1].get_ydata() == pytest.approx(expected)
    points = maxima.fits["phi=~time p=~1"].plot().axes[0].lines[0].get_ydata()
    assert points == pytest.approx(maxima.fits["phi=~time p=~1"].summary("phi")["estimate"])
    assert (
        len(cm.mle("cormack", data, phi="~sex + weight").plot("effect", "phi").axes[0].lines) == 2
    )
    assert "N" in cm.mle("closed", HARE).plot().axes[0].get_xlabel()
    assert len(cm.plots.survival(fits).axes[0].lines) == 2
    plt.close("all")


@pytest.mark.parametrize(
    ("alias", "name"), [("CJS", "cormack"), ("popan", "jolly_seber"), ("Huggins", "closed")]
)
def test_mark_s_names(data, alias, name):
    with quiet():
        assert cm.mle(alias, data).name == name
        assert set(cm.build_model(alias, data).named_vars) == set(
            cm.build_model(name, data).named_vars
        )
    assert quiet_fit("CJS", data).name == "cormack"


@pytest.mark.medium
def test_from_a_log_to_a_table_on_the_command_line(data, tmp_path, capsys):
    animal, at = np.nonzero(data.histories)
    sex = np.where(animal % 7, data.covariates["sex"].to_numpy()[animal], "")
    log = pd.DataFrame({"species": "DM", "tag": animal + 1, "year": 2001 + data.times[at]})
    log = log.assign(month=6, sex=np.where(sex == "F", "=F", sex), fate="A")
    others = pd.DataFrame([["PP", 1, 2001, 6, "M", "D"], ["DM", "No ID", 2001, 6, "", "A"]])
    pd.concat([log, others.set_axis(list(log), axis=1)]).to_csv(tmp_path / "log.csv", index=False)
    reading = f"{tmp_path}/log.csv --id species,tag --date year,month --by year --untagged drop"
    reading += f" --where species=DM --where year>=2001 --impute sex --out {tmp_path} --mle"
    models = "--model CJS --phi ~1 --phi ~sex --phi ~size --c-hat 1.4 --workers 1 --survival 2"
    assert main(["compare", *reading.split(), *models.split(), "--predict", "phi sex==F"]) == 0
    printed = capsys.readouterr().out
    for part in ("400 animals", "species is DM", "No ID' (1)", "by qaicc", "~size failed"):
        assert part in printed
    assert pd.read_csv(tmp_path / "prediction_1.csv")["sex"].tolist() == ["'=F"]
    assert main(["fit", *reading.split(), "--phi", "~sex", "--survival", "2"]) == 0
    phi = pd.read_csv(tmp_path / "summary.csv")["estimate"][:2]
    assert pd.read_csv(tmp_path / "survival.csv")["estimate"].tolist() == pytest.approx(phi**2)
    assert (tmp_path / "covariance.csv").exists()
    reading = f"{tmp_path}/log.csv --id species,tag --occasion year --untagged drop --dead fate=D"
    assert main(["describe", *reading.split(), "--recode", "sex==F:F", "--subset", "sex=F"]) == 0
    assert "1 losses on capture" in capsys.readouterr().out
