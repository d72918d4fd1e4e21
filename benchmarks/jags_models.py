"""The benchmark's models in the BUGS language, each with its data, starting values and monitors."""

import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

Job: TypeAlias = tuple[str, dict[str, Any], dict[str, Any], list[str]]

_SURVIVAL_PRIORS = "p ~ dbeta(1, 1)\n for (t in 1:intervals) { phi[t] ~ dbeta(1, 1) }"
_ANIMAL_PRIORS = "intercept ~ dnorm(0, pow(1.5, -2))\n sigma ~ dnorm(0, 1) T(0, )"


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


def marray(data: Any) -> Job:
    table = data.to_marray()
    model = f"""{_SURVIVAL_PRIORS}
    for (t in 1:intervals) {{
      for (u in t:intervals) {{ chance[t, u] <- p * pow(1 - p, u - t) * prod(phi[t:u]) }}
      chance[t, intervals + 1] <- 1 - sum(chance[t, t:intervals])
      fates[t, t:(intervals + 1)] ~ dmulti(chance[t, t:(intervals + 1)], released[t])
    }}"""
    fates = np.column_stack([table.recaptures, table.never_seen])
    values = {"fates": fates, "released": table.released, "intervals": len(fates)}
    return model, values, {"p": 0.5}, ["phi", "p"]


def quadrature(data: Any) -> Job:
    model = f"""{_ANIMAL_PRIORS}
    for (h in 1:30) {{
      logit(p[h]) <- intercept + sigma * node[h]
      for (k in 1:occasions) {{ given[k, h] <- dbin(k, p[h], occasions) }}
    }}
    chance <- given %*% weight
    found <- sum(chance)
    times ~ dmulti(chance / found, seen)
    unseen ~ dnegbin(found, seen)
    N <- seen + unseen"""
    node, weight = np.polynomial.hermite_e.hermegauss(30)
    times = np.bincount(data.histories.sum(1) - 1, data.freq, data.n_occasions)
    values = {"node": node, "weight": weight / weight.sum(), "times": times}
    sizes = {"seen": data.n_individuals, "occasions": data.n_occasions}
    return model, values | sizes, {"intercept": -1, "sigma": 1}, ["N"]


def _assignments(values: dict[str, Any]) -> str:
    lines = []
    for name, value in values.items():
        array = np.asarray(value, float)
        text = f"c({', '.join(map(repr, array.ravel('F').tolist())).replace('nan', 'NA')})"
        lines.append(f"{name} <- {f'matrix({text}, {len(array)})' if array.ndim == 2 else text}\n")
    return "".join(lines)


def run(job: Job) -> tuple[float, float, float]:
    """Seconds inside JAGS, the smallest ESS, and the seconds of the whole R process."""
    model, data, inits, monitors = job
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.bug").write_text(f"model {{\n{model}\n}}\n")
        Path(folder, "data.R").write_text(_assignments(data))
        Path(folder, "inits.R").write_text(_assignments(inits))
        started = time.perf_counter()
        script = Path(__file__).with_name("run_jags.R")
        seconds, ess = map(
            float, subprocess.check_output(["Rscript", script, folder, *monitors]).split()
        )
    return seconds, ess, time.perf_counter() - started
