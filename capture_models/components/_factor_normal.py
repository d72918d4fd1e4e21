"""A multivariate normal whose covariance is diagonal plus a few factors.

PyMC's `MvNormal` would do, but its Cholesky factor is slow to compile and calls threaded BLAS.
"""

import numpy as np

from capture_models._shared import Array, Tensor, pm, pt


def factor_normal(name: str, mean: Tensor, variance: Tensor, factors: Array, dim: str) -> Tensor:
    """Add a variable with covariance diag(variance) + F'F, where F has a row for each factor."""
    count, size = factors.shape
    if not count:
        return pm.Normal(name, mean, pt.sqrt(variance), shape=size, dims=dim)

    def logp(x: Tensor, mean: Tensor, variance: Tensor) -> Tensor:
        # A ridge regression of x on the factors, by Gram-Schmidt, gives the distance and volume.
        scale, log_volume = pt.sqrt(variance), pt.log(variance).sum() + size * np.log(2 * np.pi)
        upper = [*(factor / scale for factor in factors), (x - mean) / scale]
        columns = list(zip(upper, np.eye(count + 1)[:, :count]))
        for _ in range(count):
            (top, bottom), *rest = columns
            length = (top**2).sum() + (bottom**2).sum()
            log_volume += pt.log(length)
            shares = [((top * a).sum() + (bottom * b).sum()) / length for a, b in rest]
            columns = [(a - k * top, b - k * bottom) for (a, b), k in zip(rest, shares)]
        return -(sum((part**2).sum() for part in columns[0]) + log_volume) / 2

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
