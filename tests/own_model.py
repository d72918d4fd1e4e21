"""A model that is not in the zoo, written as a user would: with public names alone.

Animals remember a capture for one occasion. Just after one they are caught with probability c,
and at any other time with probability p.
"""

import numpy as np

import capture_models as cm
from capture_models import components as parts

UNIFORM = cm.Prior("Beta", alpha=1, beta=1)


def short_memory(data, priors=None):
    priors = parts.resolve_priors(priors, N=cm.Prior("Jeffreys"), p=UNIFORM, c=UNIFORM)
    data = parts.closed_data("short_memory", data)
    if (data.freq < 0).any():
        raise cm.DataError("short_memory cannot allow for losses on capture.")
    caught = data.histories == 1
    after = np.column_stack([np.zeros(len(caught), bool), caught[:, :-1]])
    trials = [(a & b).sum(1) for a in (~after, after) for b in (caught, ~caught)]
    # As N grows p falls, and each capture at rate p beyond an animal's first resists that.
    tail = parts.size_tail(priors["N"], data.freq @ trials[0] - data.n_individuals + 1)

    def replicate(rng, p, c):
        first = (1 - p) ** np.arange(data.n_occasions)
        start = rng.choice(data.n_occasions, data.n_individuals, p=first / first.sum())
        return follow(rng, start, p, c, data.n_occasions)

    with parts.new_model() as model:
        p, c = parts.variable("p", priors["p"]), parts.variable("c", priors["c"])
        logs = [*parts.logs(p), *parts.logs(c)]
        log_q = data.n_occasions * logs[1]
        table = sum(log * count for log, count in zip(logs, trials)) - np.log(1 - np.exp(log_q))
        units = parts.animals(data, np.arange(len(caught)))
        likelihood = parts.observe(units, table, replicate, [p, c])
        abundance = parts.sum_out(priors["N"], data.n_individuals, log_q, tail)
    return parts.finish(parts.BuiltModel(model, priors, ["N", "p", "c"], likelihood, abundance))


def follow(rng, start, p, c, occasions):
    """Histories, given the occasion of each animal's first capture."""
    caught = start[:, None] == np.arange(occasions)
    for t in range(1, occasions):
        caught[:, t] |= (start < t) & (rng.random(len(start)) < np.where(caught[:, t - 1], c, p))
    return caught


def simulate(rng, *, N, p, c, occasions):
    return parts.seen_histories(follow(rng, rng.geometric(p, N) - 1, p, c, occasions)), {}


SHORT_MEMORY = cm.RegistryEntry(
    builder=short_memory,
    data=(cm.CaptureHistories,),
    simulator=simulate,
    checks=lambda: parts.ClosedChecks(p="~b"),
)
