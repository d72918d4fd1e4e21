"""Posteriors by direct summation, from the models' equations. Nothing is shared with the package.

Each function returns a fit's arguments, and for each quantity its values and their log weights.
"""

import numpy as np
from scipy import stats
from scipy.special import expit, gammaln, logsumexp

import capture_models as cm


def midpoints(lower, upper, count):
    return lower + (upper - lower) * (np.arange(count) + 0.5) / count


def log_orders(size, seen):
    """Of the ways to draw the animals seen, in order, from a population of this size."""
    return gammaln(size + 1) - gammaln(size - seen + 1)


def margins(logs, **axes):
    """Each axis's values, with the others summed out."""
    every = set(range(logs.ndim))
    return {
        name: (values.ravel(), logsumexp(logs, tuple(every - {axis})))
        for axis, (name, values) in enumerate(axes.items())
    }


def castledine():
    """With the default priors and 7 recaptures, so that N has a long tail."""
    data = cm.OccasionCounts([14, 11, 16], [0, 2, 5])
    size, p = np.arange(34, 1500)[:, None], midpoints(0, 0.6, 600)
    logs = log_orders(size, 34) - np.log(size) + 41 * np.log(p) + (3 * size - 41) * np.log1p(-p)
    return {"name": "castledine", "data": data, "p": "constant"}, margins(logs, N=size, p=p)


def removal():
    priors = {"N": cm.Prior("Poisson", mu=120), "p": cm.Prior("Beta", alpha=2, beta=3)}
    data = cm.OccasionCounts([44, 25, 17], occasion_covariates={"hours": [1, 2, 3]})
    size, p = np.arange(86, 250)[:, None], midpoints(0, 1, 1000)
    logs = stats.poisson.logpmf(size, 120) + stats.beta.logpdf(p, 2, 3)
    for before, caught, hours in ((0, 44, 1), (44, 25, 2), (69, 17, 3)):
        logs += stats.binom.logpmf(caught, size - before, 1 - (1 - p) ** (hours / 2))
    call = {"name": "removal", "data": data, "priors": priors, "effort": "hours"}
    return call, margins(logs, N=size, p=p)


def single_list():
    priors = {"rate_coef": cm.Prior("Normal", mu=0, sigma=0.5)}
    data = cm.CaptureFrequencies([1, 2, 3], [31, 9, 2])
    size, log_rate = np.arange(42, 1000)[:, None], midpoints(-3, 1, 800)
    logs = log_orders(size, 42) - np.log(size) + stats.norm.logpdf(log_rate, 0, 0.5)
    logs += 55 * log_rate - size * np.exp(log_rate)
    call = {"name": "single_list", "data": data, "priors": priors}
    return call, margins(logs, N=size, rate=np.exp(log_rate))


def logit():
    """One p, whose logit is normal about a mean that is normal, with an inverse gamma variance."""
    priors = {
        "mu": cm.Prior("Normal", mu=-1, sigma=0.5),
        "sigma2": cm.Prior("InverseGamma", alpha=4, beta=1),
    }
    data = cm.OccasionCounts([14, 11, 16], [0, 2, 5])
    size, eta = np.arange(34, 800)[:, None], midpoints(-5, 1, 600)
    variances = stats.invgamma.ppf(midpoints(0, 1, 500), 4)[:, None]
    prior = stats.norm.pdf(eta, -1, np.sqrt(0.5**2 + variances)).mean(0)
    logs = log_orders(size, 34) - np.log(size) + np.log(prior)
    logs += 41 * np.log(expit(eta)) + (3 * size - 41) * np.log(expit(-eta))
    call = {"name": "logit", "data": data, "priors": priors, "p": "constant"}
    return call, margins(logs, N=size, eta=eta)


def cormack():
    """So few recaptures that phi and p lie along a curved ridge, which reaches phi = 1."""
    counts = {"100": 21, "110": 6, "101": 3, "111": 2, "010": 19, "011": 8}
    phi, p = midpoints(0, 1, 500)[:, None], midpoints(0, 1, 500)
    seen, missed = phi * p, phi * (1 - p)
    chances = {
        "100": 1 - seen - missed * seen,
        "110": seen * (1 - seen),
        "101": missed * seen,
        "111": seen**2,
        "010": 1 - seen,
        "011": seen,
    }
    logs = sum(count * np.log(chances[history]) for history, count in counts.items())
    data = cm.CaptureHistories(list(counts), list(counts.values()))
    return {"name": "cormack", "data": data}, margins(logs, phi=phi, p=p)


def known_fate():
    """Of 26 intervals, 24 were survived, so the posterior leans on S = 1."""
    data = cm.LiveDeadHistories(["1010", "1011", "1100", "0010"], [10, 1, 1, 3])
    survival = midpoints(0, 1, 2000)
    logs = stats.binom.logpmf(24, 26, survival)
    return {"name": "known_fate", "data": data}, margins(logs, S=survival)


def recovery():
    ringed, recovered = [150, 120, 100], [[14, 8, 3], [12, 5], [11]]
    survival, r = midpoints(0, 1, 500)[:, None], midpoints(0, 1, 1000)
    logs = 0
    for total, counts in zip(ringed, recovered):
        chances = [survival**age * (1 - survival) * r for age in range(len(counts))]
        logs += sum(count * np.log(chance) for count, chance in zip(counts, chances))
        logs += (total - sum(counts)) * np.log1p(-sum(chances))
    data = cm.LiveDeadHistories.from_recoveries(ringed, recovered)
    return {"name": "recovery", "data": data}, margins(logs, S=survival, r=r)


def jolly_seber():
    """Under a Poisson prior on N_super, the count of each history is an independent Poisson."""
    priors = {"N_super": cm.Prior("Poisson", mu=90), "entry": cm.Prior("Dirichlet", a=1)}
    counts = {"100": 12, "010": 11, "001": 14, "110": 6, "101": 3, "011": 8, "111": 4}
    # `first` enter at once, and `second` of the rest next. Their joint prior is 2 (1 - first).
    phi, p, first, second = np.ix_(*(midpoints(0, 1, count) for count in (120, 120, 14, 14)))
    missed, seen = phi * (1 - p), phi * p
    waiting = [first, first * missed + (1 - first) * second]
    waiting.append(waiting[1] * missed + (1 - first) * (1 - second))
    afterwards = {
        "": 1,
        "0": 1 - seen,
        "1": seen,
        "00": 1 - seen - missed * seen,
        "10": seen * (1 - seen),
        "01": missed * seen,
        "11": seen**2,
    }
    caught = p * sum(waiting)
    logs = np.log1p(-first) - 90 * caught
    for history, count in counts.items():
        start = history.index("1")
        logs += count * np.log(waiting[start] * p * afterwards[history[start + 1 :]])
    # Those never caught are Poisson too, given the chance of that.
    mass = np.histogram(1 - caught, 500, (0, 1), weights=np.exp(logs - logs.max()))[0]
    unseen = np.arange(150)
    size_logs = np.log(stats.poisson.pmf(unseen[:, None], 90 * midpoints(0, 1, 500)) @ mass)
    data = cm.CaptureHistories(list(counts), list(counts.values()))
    call = {"name": "jolly_seber", "data": data, "priors": priors}
    return call, margins(logs, phi=phi, p=p) | {"N_super": (58 + unseen, size_logs)}
