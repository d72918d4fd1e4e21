"""A multivariate normal whose covariance is diagonal plus a few factors.

PyMC's `MvNormal` would do, but its Cholesky factor is slow to compile and calls threaded BLAS.
"""

from itertools import combinations_with_replacement

import numpy as np

from capture_models._shared import Array, Tensor, pm, pt


def factor_normal(name: str, mean: Tensor, variance: Tensor, factors: Array, dim: str) -> Tensor:
    """Add a variable with covariance diag(variance) + F'F, where F has a row for each factor."""
    count, size = factors.shape
    if not count:
        return pm.Normal(name, mean, pt.sqrt(variance), shape=size, dims=dim)

    def logp(x: Tensor, mean: Tensor, variance: Tensor) -> Tensor:
        # Woodbury's identity, by eliminating each factor in turn from a table of inner products.
        # Its entries are scalars, which PyTensor fuses into one quickly compiled step.
        rows, precision = [*factors, x - mean], 1 / variance
        pairs = combinations_with_replacement(range(count + 1), 2)
        table = {(i, j): (rows[i] * rows[j] * precision).sum() for i, j in pairs}
        log_volume = pt.log(variance).sum() + size * np.log(2 * np.pi)
        for i in range(count):
            pivot = 1 + table[i, i]
            log_volume += pt.log(pivot)
            for j, k in combinations_with_replacement(range(i + 1, count + 1), 2):
                table[j, k] -= table[i, j] * table[i, k] / pivot
        return -(table[count, count] + log_volume) / 2

    def dist(mean: Tensor, variance: Tensor, _: Tensor) -> Tensor:
        shared = (pm.Normal.dist(shape=(count, 1)) * factors).sum(0)
        return pm.Normal.dist(mean + shared, pt.sqrt(variance), shape=size)

    return pm.CustomDist(
        name,
        mean,
        variance,
        dist=dist,
        logp=logp,
        support_point=lambda _, size, mean, variance: mean,
        class_name="MultivariateNormal",
        signature="(n),(n)->(n)",
        shape=size,
        dims=dim,
    )
