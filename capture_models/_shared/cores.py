"""Using several cores, in ways that cannot change a result."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

_MOST_THREADS = 4


@cache
def _threads() -> int:
    from joblib import cpu_count  # which heeds a container's limit

    return min(cpu_count(), _MOST_THREADS)


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> Any:
    """A context. On products as small as ours, BLAS's own threads only wait for each other."""
    return _libraries().limit(limits=1)


def in_threads(function: Callable[[Any], None], items: Sequence[Any], is_worth_it: bool) -> None:
    """Call the function on each item. The calls must not depend on each other."""
    if not is_worth_it or len(items) < 2 or _threads() == 1:
        for item in items:
            function(item)
        return
    pool = ThreadPoolExecutor(_threads())
    try:
        with one_blas_thread():
            list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C waits only for the calls under way
