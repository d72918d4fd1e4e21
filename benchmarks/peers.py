"""The benchmark in JAGS and Stan. A job is a BUGS model, data, starting values and monitors."""

import subprocess
import tempfile
import time
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

Job: TypeAlias = tuple[str, dict[str, Any], dict[str, Any], list[str]]

_SURVIVAL_PRIORS = "p ~ dbeta(1, 1)\n for (t in 1:intervals) { phi[t] ~ dbeta(1, 1) }"
_ANIMAL_PRIORS = "intercept ~ dnorm(0, pow(1.5, -2))\n sigma ~ dnorm(0, 1) T(0, )"
_FATES = """chance[t, intervals + 1] <- 1 - sum(chance[t, t:intervals])
    fates[t, t:(intervals + 1)] ~ dmulti(chance[t, t:(intervals + 1)], released[t])"""
_MARRAY_BY_TIME = f"""for (t in 1:intervals) {{
    waiting[t, t] <- phi[t]
    for (u in (t + 1):intervals) {{ waiting[t, u] <- waiting[t, u - 1] * (1 - p[u - 1]) * phi[u] }}
    for (u in t:intervals) {{ chance[t, u] <- waiting[t, u] * p[u] }}
    {_FATES}
}}"""
_GIVEN_CAPTURE = """found <- sum(chance)
    counts ~ dmulti(chance / found, seen)
    unseen ~ dnegbin(found, seen)
    N <- seen + unseen"""


def _closed(data: Any, prior: str) -> Job:
    model = f"""{prior}
    log_size ~ dunif(log(seen), 15)
    N <- round(exp(log_size))
    for (t in 1:occasions) {{
      new[t] ~ dbin(p[t], N - marked[t])
      again[t] ~ dbin(p[t], marked[t])
    }}"""
    values = {"new": data.first_caught, "again": data.recaptured, "marked": data.marked}
    sizes = {"seen": data.n_individuals, "occasions": data.n_occasions}
    return model, values | sizes, {"log_size": np.log(3 * data.n_individuals)}, ["N"]


def mt(data: Any) -> Job:
    return _closed(data, "for (t in 1:occasions) { p[t] ~ dbeta(1, 1) }")


def logit(data: Any) -> Job:
    prior = """mu ~ dnorm(0, 0.001)
    precision ~ dgamma(1, 1)
    for (t in 1:occasions) {
      eta[t] ~ dnorm(mu, precision)
      logit(p[t]) <- eta[t]
    }"""
    return _closed(data, prior)


def latent_states(data: Any) -> Job:
    seen = np.repeat(data.histories, data.freq, axis=0)
    seen = seen[seen[:, :-1].any(1)]
    model = f"""{_SURVIVAL_PRIORS}
    for (i in 1:animals) {{
      alive[i, first[i]] <- 1
      for (t in first[i]:intervals) {{
        alive[i, t + 1] ~ dbern(alive[i, t] * phi[t])
        seen[i, t + 1] ~ dbern(alive[i, t + 1] * p)
      }}
    }}"""
    first, size = seen.argmax(1), data.n_occasions
    values = {"seen": seen, "first": first + 1, "animals": len(seen), "intervals": size - 1}
    alive = np.where(np.arange(size) > first[:, None], 1, np.nan)
    return model, values, {"alive": alive}, ["phi", "p"]


def _releases(data: Any) -> dict[str, Any]:
    table = data.to_marray()
    fates = np.column_stack([table.recaptures, table.never_seen])
    return {"fates": fates, "released": table.released, "intervals": len(fates)}


def marray(data: Any) -> Job:
    model = f"""{_SURVIVAL_PRIORS}
    for (t in 1:intervals) {{
      for (u in t:intervals) {{ chance[t, u] <- p * pow(1 - p, u - t) * prod(phi[t:u]) }}
      {_FATES}
    }}"""
    return model, _releases(data), {"p": 0.5}, ["phi", "p"]


def random_years(data: Any) -> Job:
    model = f"""{_MARRAY_BY_TIME}
    for (rate in 1:2) {{
      centre[rate] ~ dnorm(0, pow(2.5, -2))
      sigma[rate] ~ dnorm(0, 1) T(0, )
      for (t in 1:intervals) {{ year[rate, t] ~ dnorm(centre[rate], pow(sigma[rate], -2)) }}
    }}
    for (t in 1:intervals) {{
      logit(phi[t]) <- year[1, t]
      logit(p[t]) <- year[2, t]
    }}"""
    return model, _releases(data), {"sigma": [0.5, 0.5]}, ["centre", "sigma"]


def jolly_seber(data: Any) -> Job:
    model = f"""{_MARRAY_BY_TIME}
    p_first ~ dbeta(1, 1)
    for (t in 1:(intervals + 1)) {{ arriving[t] ~ dexp(1) }}
    unmarked[1] <- arriving[1]
    taken[1] <- unmarked[1] * p_first
    for (t in 1:intervals) {{
      phi[t] ~ dbeta(1, 1)
      p[t] ~ dbeta(1, 1)
      unmarked[t + 1] <- (unmarked[t] - taken[t]) * phi[t] + arriving[t + 1]
      taken[t + 1] <- unmarked[t + 1] * p[t]
    }}
    new ~ dmulti(taken / sum(taken), seen)
    unseen ~ dnegbin(sum(taken) / sum(arriving), seen)
    N <- seen + unseen"""
    values = {"new": data.to_counts().first_caught, "seen": data.n_individuals}
    return model, _releases(data) | values, {"p_first": 0.5}, ["N", "phi", "p"]


def _frequencies(data: Any) -> dict[str, Any]:
    counts = np.bincount(data.histories.sum(1) - 1, data.freq, data.n_occasions)
    return {"counts": counts, "seen": data.n_individuals, "occasions": data.n_occasions}


def mixture(data: Any) -> Job:
    model = f"""{_ANIMAL_PRIORS}
    weight ~ dbeta(1, 1)
    logit(bold) <- intercept + sigma
    logit(shy) <- intercept - sigma
    for (k in 1:occasions) {{
      chance[k] <- weight * dbin(k, bold, occasions) + (1 - weight) * dbin(k, shy, occasions)
    }}
    {_GIVEN_CAPTURE}"""
    return model, _frequencies(data), {"intercept": -2, "sigma": 1}, ["N"]


def latent_classes(data: Any) -> Job:
    # JAGS's samplers stall on the edges of these two priors, so they are cut short.
    model = f"""concentration ~ dgamma(0.25, 0.25) T(0.05, )
    for (k in 1:9) {{ piece[k] ~ dbeta(1, concentration) T(, 0.999999) }}
    piece[10] <- 1
    stick[1] <- 1
    for (k in 1:10) {{
      weight[k] <- stick[k] * piece[k]
      stick[k + 1] <- stick[k] * (1 - piece[k])
      for (j in 1:lists) {{ p[k, j] ~ dbeta(1, 1) }}
      for (h in 1:kinds) {{ given[h, k] <- prod(on[h, ] * p[k, ] + off[h, ] * (1 - p[k, ])) }}
    }}
    chance <- given %*% weight
    {_GIVEN_CAPTURE}"""
    on = data.histories.astype(int)
    values = {"on": on, "off": 1 - on, "counts": data.freq, "seen": data.n_individuals}
    return model, values | {"kinds": len(on), "lists": on.shape[1]}, {"concentration": 1}, ["N"]


def quadrature(data: Any) -> Job:
    model = f"""{_ANIMAL_PRIORS}
    for (h in 1:30) {{
      logit(p[h]) <- intercept + sigma * node[h]
      for (k in 1:occasions) {{ given[k, h] <- dbin(k, p[h], occasions) }}
    }}
    chance <- given %*% weight
    {_GIVEN_CAPTURE}"""
    node, weight = np.polynomial.hermite_e.hermegauss(30)
    values = _frequencies(data) | {"node": node, "weight": weight / weight.sum()}
    return model, values, {"intercept": -1, "sigma": 1}, ["N"]


def multistate(data: Any) -> Job:
    """The m-array by site, with survival by site and one p."""
    size, count = len(data.states), data.n_occasions
    fates = np.zeros((count - 1, size, (count - 1) * size + 1))  # never seen again comes first
    for history, freq in zip(data.histories, data.freq):
        seen = [(t, data.states.index(x)) for t, x in enumerate(history) if x != "0"]
        cells = [1 + size * (u - t - 1) + b for (t, _), (u, b) in pairwise(seen)]
        for (t, a), cell in zip(seen, [*cells, 0] if seen[-1][0] < count - 1 else cells):
            fates[t, a, cell] += freq
    model = """p ~ dbeta(1, 1)
    for (a in 1:sites) {
      phi[a] ~ dbeta(1, 1)
      for (b in 1:sites) {
        pull[a, b] ~ dexp(1)
        psi[a, b] <- pull[a, b] / sum(pull[a, ])
        unseen[1, a, b] <- phi[a] * psi[a, b]
        for (gap in 1:intervals) { found[a, sites * (gap - 1) + b] <- p * unseen[gap, a, b] }
      }
      for (t in 1:intervals) {
        fates[sites * (t - 1) + a, 1:(1 + width[t])] ~ dmulti(
          c(1 - sum(found[a, 1:width[t]]), found[a, 1:width[t]]), released[sites * (t - 1) + a])
      }
    }
    for (gap in 2:intervals) {
      unseen[gap, 1:sites, 1:sites] <- (1 - p) * unseen[gap - 1, , ] %*% unseen[1, , ]
    }"""
    fates = fates.reshape(-1, fates.shape[2])
    values = {"fates": fates, "released": fates.sum(1), "sites": size, "intervals": count - 1}
    values["width"] = size * np.arange(count - 1, 0, -1)
    return model, values, {"p": 0.5}, ["phi", "p", "psi"]


def augmented_space(data: Any, size: int = 200, buffer: float = 100) -> Job:
    """As Royle et al. (2014) teach it: a centre for each of `size` animals, seen or not.

    Every trap is taken for a proximity detector, which is the cheaper form.
    """
    traps, visits = data.locations, np.zeros((size, len(data.traps)))
    visits[: data.n_individuals] = data.counts.sum(1)
    low, high = traps.min(0) - buffer, traps.max(0) + buffer
    model = """present ~ dbeta(0.001, 1)
    g0 ~ dbeta(1, 1)
    sigma ~ dunif(0, 200)
    for (i in 1:size) {
      is_real[i] ~ dbern(present)
      east[i] ~ dunif(low[1], high[1])
      north[i] ~ dunif(low[2], high[2])
      for (k in 1:traps) {
        squared[i, k] <- pow(east[i] - place[k, 1], 2) + pow(north[i] - place[k, 2], 2)
        visits[i, k] ~ dbin(is_real[i] * g0 * exp(-squared[i, k] / (2 * sigma^2)), occasions)
      }
    }
    D <- sum(is_real) / hectares"""
    values = {"visits": visits, "place": traps, "low": low, "high": high, "size": size}
    values |= {
        "traps": len(traps),
        "occasions": data.n_occasions,
        "hectares": np.prod(high - low) / 1e4,
    }
    east, north = ((visits + 1e-3) @ traps / (visits + 1e-3).sum(1, keepdims=True)).T
    inits = {"is_real": np.ones(size), "east": east, "north": north, "g0": 0.2, "sigma": 30}
    return model, values, inits, ["D", "g0", "sigma"]


def _assignments(values: dict[str, Any]) -> str:
    lines = []
    for name, value in values.items():
        array = np.asarray(value, float)
        text = f"c({', '.join(map(repr, array.ravel('F').tolist())).replace('nan', 'NA')})"
        lines.append(f"{name} <- {f'matrix({text}, {len(array)})' if array.ndim == 2 else text}\n")
    return "".join(lines)


def run(job: Job, iterations: int) -> tuple[float, float, float]:
    """Seconds inside JAGS, the smallest ESS, and the seconds of the whole R process."""
    model, data, inits, monitors = job
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.bug").write_text(f"model {{\n{model}\n}}\n")
        Path(folder, "data.R").write_text(_assignments(data))
        Path(folder, "inits.R").write_text(_assignments(inits))
        started = time.perf_counter()
        command = ["Rscript", Path(__file__).with_name("run_jags.R"), folder, str(iterations)]
        seconds, ess = map(float, subprocess.check_output([*command, *monitors]).split()[-2:])
    return seconds, ess, time.perf_counter() - started


def run_stan(data: Any) -> tuple[float, float, float]:
    """`random_years` in Stan: seconds to compile, seconds to sample, and the smallest ESS."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data.R").write_text(_assignments(_releases(data)))
        command = ["Rscript", Path(__file__).with_name("run_stan.R"), Path(folder, "data.R")]
        compiling, sampling, ess = map(float, subprocess.check_output(command).split()[-3:])
    return compiling, sampling, ess
