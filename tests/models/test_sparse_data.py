"""Boundaries, empty cells, and groups or occasions with too few captures."""

import numpy as np
import pytest
from helpers import Z, quiet, quiet_fit
from scipy import optimize, stats

import capture_models as cm

H = cm.CaptureHistories
DROP = stats.chi2.ppf(0.95, 1) / 2
SIZES = H(["10", "01", "11", "10", "01"], [80, 60, 20, 6, 8], {"size": list("sssll")})
REMOVAL = cm.OccasionCounts([60, 27, 11], [0, 0, 0], [0, 0, 0])


def test_a_boundary_gets_profile_intervals():
    with pytest.warns(cm.InferenceWarning, match="p is 1"):
        result = cm.mle("cormack", H(["1000", "0100", "0110", "0010", "0011"], [10, 9, 1, 9, 1]))
    phi, p = np.geomspace(0.005, 1, 3000)[:, None], np.geomspace(0.005, 1, 3000)
    never = [1.0]
    for _ in range(3):
        never.append(1 - phi + phi * (1 - p) * never[-1])
    grid = np.log(never[3] ** 10 * never[2] ** 9 * never[1] ** 10 * (phi * p) ** 2 + 1e-300)
    for level, drop in ((0.95, DROP), (0.5, stats.chi2.ppf(0.5, 1) / 2)):
        inside, summary = grid >= grid.max() - drop, result.summary(level=level)
        for name, values in (("phi", phi[inside.any(1), 0]), ("p", p[inside.any(0)])):
            found = list(summary.loc[name, ["lower", "upper"]])
            assert found == pytest.approx([values.min(), values.max()], rel=0.01)


def test_lists_that_share_nobody_have_an_infinite_interaction():
    counts = np.array([60, 40, 30, 8, 5])
    data = H(["100", "010", "001", "110", "101"], counts)
    with pytest.warns(cm.InferenceWarning, match=r"2:3\] is minus infinity \(these lists share"):
        row = cm.mle("loglinear", data, interactions=[(2, 3)]).summary().loc["coef[2:3]"]
    assert row["estimate"] == row["lower"] == -np.inf
    cells = np.vstack([data.histories, [0, 1, 1], [1, 1, 1]])

    def profile(both):
        def loss(main):
            logs = cells @ main + both * cells[:, 1] * cells[:, 2]
            return counts.sum() * np.log(np.exp(logs).sum()) - counts @ logs[:5]

        return optimize.minimize(loss, -np.ones(3)).fun

    assert profile(row["upper"]) - profile(-40) == pytest.approx(DROP, abs=0.01)


def test_empty_cells_inform_too():
    data = H(["1000", "1100", "1010", "1110", "1001", "0010", "0011"], [14, 9, 3, 5, 2, 20, 11])
    cm.build_model("jolly_seber", data)  # with no warning
    with quiet():
        result = cm.mle("jolly_seber", data)
    assert result.n_parameters == 5
    assert result.summary().loc["N_super", "estimate"] == pytest.approx(72.15, abs=0.005)


@pytest.mark.parametrize(
    ("name", "data", "options", "count"),
    [
        ("cormack", H(["110", "100"], [8, 12]), {}, 2),
        ("closed", H(["110", "001"], [8, 12]), {"p": "~time"}, 3),
        ("castledine", H(["110", "001"], [8, 12]), {}, 3),
    ],
)
def test_few_kinds_of_history_still_identify_a_model(name, data, options, count):
    with quiet():
        result = cm.mle(name, data, **options)
    assert result.n_parameters == count
    assert not any("Not identified" in doubt for doubt in result.warnings)


@pytest.mark.medium
def test_a_sparse_group_does_not_spoil_the_others(tmp_path):
    with quiet():
        rows = cm.mle("closed", SIZES, p="~size*time").summary()
    assert rows.loc["N_group[s]", "estimate"] == pytest.approx(400, abs=0.01)
    assert rows.loc["N_group[s]", "upper"] < 700
    assert rows.loc["N_group[l]", "estimate"] == rows.loc["N", "estimate"] == np.inf
    fit = quiet_fit("closed", SIZES, p="~size*time")
    assert "because of N_group[l];" in fit.warnings[0]
    fit.save(tmp_path / "fit.nc")
    alone = cm.fit("castledine", H(["10", "01", "11"], [80, 60, 20])).summary().loc["N", "sd"]
    with quiet():
        results = [fit, cm.load_fit(tmp_path / "fit.nc"), cm.average({"only": fit})]
    for result in results:
        spread = result.summary()["sd"]
        assert spread["N_group[l]"] == spread["N"] == np.inf
        # The sd of a sd, for a kurtosis of 5 and an ESS of 1,000.
        assert spread["N_group[s]"] == pytest.approx(alone, rel=Z / 1000**0.5)


def test_an_open_group_without_recaptures_has_no_mean():
    histories = ["110", "011", "111", "101", "100", "010", "001", "100", "010", "001"]
    data = H(histories, [20, 18, 9, 7, 30, 25, 28, 9, 7, 8], {"g": list("aaaaaaabbb")})
    fit = quiet_fit("jolly_seber", data, p="~g")
    means = fit.summary()["mean"]
    assert means["N_super"] == means["N_super_group[b]"] == means["N_group[b, 2]"] == np.inf
    assert np.isfinite(means[["N_super_group[a]", "N_group[a, 2]"]]).all()
    assert "because of N_super_group[b];" in fit.warnings[0]


def test_a_removal_study_is_sound():
    fit = cm.fit("castledine", REMOVAL, p="constant", seed=1)
    assert list(fit.summary().loc["N", ["median", "lower", "upper"]]) == [107, 100, 124]
    assert fit.diagnose().ok
    cm.build_model("closed", REMOVAL)  # with no warning
    n, left = np.arange(98, 400)[:, None], np.array([0, 60, 87])
    p = 98 / (n - left).sum(1, keepdims=True)
    best = n[stats.binom.logpmf([60, 27, 11], n - left, p).sum(1).argmax()]
    assert cm.classical.maximise(REMOVAL).estimate == best


def test_a_removal_study_needs_one_p_and_falling_catches():
    with pytest.warns(cm.InferenceWarning, match='p="constant"'):
        cm.fit("castledine", REMOVAL)
    rising = cm.OccasionCounts([20, 22, 25], [0, 0, 0], [0, 0, 0])
    assert "do not fall" in quiet_fit("castledine", rising, p="constant").warnings[0]
    with pytest.warns(cm.InferenceWarning, match="no maximum"):
        assert cm.classical.maximise(rising).estimate == np.inf


GAP = "10000 11000 11010 10010 10001 11011 01000 01010 01001 00010 00011".split()  # noqa: SIM905
GAP_FREQ = [22, 16, 9, 8, 4, 6, 36, 22, 12, 44, 26]


@pytest.mark.parametrize("call", [cm.build_model, cm.mle])
@pytest.mark.parametrize("name", ["cormack", "jolly_seber", "closed"])
def test_an_empty_occasion_is_questioned(name, call):
    with pytest.warns(cm.InferenceWarning) as doubts:
        call(name, H(GAP, GAP_FREQ))
    assert "on occasion 3" in str(doubts[0].message)
    assert "Was it sampled?" in str(doubts[0].message)


def test_an_occasion_known_to_be_empty_is_not():
    dotted = H([f"{x[:2]}.{x[3:]}" for x in GAP], GAP_FREQ)
    phi = cm.fit("cormack", dotted, seed=1).summary().loc["phi"]
    assert phi["mean"] == pytest.approx(0.847, abs=Z * phi["sd"] / phi["ess"] ** 0.5 + 0.0005)
    with pytest.warns(cm.InferenceWarning, match="Was it sampled"):
        cm.build_model("cormack", H(GAP, GAP_FREQ).to_marray())
    cm.build_model("cormack", H(["1100", "1000", "0100", "1001"], [1, 2, 1, 1]))  # merely sparse
