"""Each plot draws the figures that the tables give."""

import io
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import quiet_fit

import capture_models as cm

# Matplotlib would fail on these labels if it read them as mathematics.
DATA = cm.OccasionCounts([40, 55, 32], [0, 16, 19], labels=[r"$\bad$", "b", "c"])
FIT = cm.fit("castledine", DATA, seed=1)


def drawn(figure):
    figure.savefig(io.BytesIO())
    plt.close(figure)
    return figure.axes[0]


def test_posterior():
    ax = drawn(FIT.plot())
    heights, edges, _ = ax.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(1, abs=0.002)
    assert ax.lines[0].get_xdata()[0] == FIT.summary().loc["N", "median"]


def test_chains():
    assert (drawn(FIT.plot("trace")).lines[1].get_ydata() == FIT.idata.posterior["N"][1]).all()
    assert len(drawn(cm.plots.rank(FIT.idata, "p")).figure.axes) == 4


def test_by_occasion_and_predictive():
    assert list(drawn(FIT.plot("by_occasion")).lines[0].get_ydata()) == list(
        FIT.summary("p")["median"]
    )
    assert list(drawn(FIT.plot("predictive")).lines[0].get_ydata()) == [16, 19]


def test_effect():
    fit = quiet_fit("cormack", cm.datasets.load("simulated_bowhead"), p="~group*effort")
    x, y = drawn(fit.plot("effect", "p", "effort")).lines[1].get_data()
    assert y[-1] == pytest.approx(fit.predict("p", group="B", effort=x[-1])["median"].item())


def test_tables_and_curves():
    table = cm.sensitivity("castledine", DATA, vary={"p": ["time", "constant"]})
    assert list(drawn(cm.plots.sensitivity(table)).lines[0].get_xdata()) == list(table["median"])
    table = cm.compare({r"$\a$": FIT, "b": cm.fit("castledine", DATA, p="constant", seed=1)}, "aic")
    assert list(drawn(cm.plots.comparison(table)).lines[1].get_xdata()) == list(table["delta"])
    x, y = drawn(cm.plots.likelihood(DATA)).lines[0].get_data()
    assert x[y.argmax()] == cm.classical.maximise(DATA).estimate
    design = {
        "vary": {"N": [100, 400]},
        "estimators": ["chapman"],
        "replicates": 5,
        "seed": 1,
        "workers": 1,
    }
    study = cm.simulation_study("castledine", {"p": [0.5, 0.5]}, **design)
    assert list(drawn(cm.plots.design(study)).lines[0].get_ydata()) == list(
        study.summary()["width"]
    )


def test_a_check_names_its_cells_and_gives_a_verdict():
    (ax,) = quiet_fit("cormack", cm.datasets.load("bowhead")).plot("predictive").axes
    assert "1985, 1986" in [label.get_text() for label in ax.get_xticklabels()]
    assert "m-array: misfit" in ax.get_title("left")
    (ax,) = quiet_fit("castledine", cm.datasets.load("spina_bifida")).plot("predictive").axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("number of lists", "cases")


def test_a_flat_likelihood_does_not_squash_the_other_peaks():
    (ax,) = cm.plots.likelihood(cm.OccasionCounts([43, 39, 38, 29, 42, 36, 48])).axes
    assert ax.get_xscale() == "log"


@pytest.mark.parametrize("method", [cm.mle, partial(cm.fit, seed=1)])
def test_c_hat_widens_a_plot_as_it_does_the_summary(method):
    data = cm.simulate("cormack", released=80, occasions=4, phi=0.7, p=0.6, seed=1)
    result = method("cormack", data, phi="~trend")
    wide = result.summary("phi", c_hat=3)[["lower", "upper"]].to_numpy()
    assert (
        np.ptp(wide, axis=1)
        > 1.5 * np.ptp(result.summary("phi")[["lower", "upper"]].to_numpy(), axis=1)
    ).all()
    for plot, axis in ((cm.plots.by_occasion, 1), (cm.plots.estimates, 0)):
        bars = drawn(plot(result, "phi", c_hat=3)).collections[0].get_segments()
        np.testing.assert_allclose(np.array(bars)[..., axis], wide)
