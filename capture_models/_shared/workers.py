"""Running independent jobs on all cores or on a cluster, so that one's failure loses no other."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from typing import Any

from capture_models.errors import ModelError

# PyTensor's settings belong to the whole process, so a worker's threads take turns.
_ONE_AT_A_TIME = threading.RLock()


def run_all(
    work: Callable[..., Any], jobs: Sequence[Any], workers: int | None, client: Any
) -> Iterator[tuple[int, Any]]:
    """Each job's position with its result or its exception, as they finish."""
    if client is None:
        return _on_cores(work, jobs, workers)
    if not hasattr(client, "get_executor"):
        raise ModelError(
            f"client takes a Dask Client, not {type(client).__name__}. For this machine's cores, "
            "leave it out."
        )
    return _on_cluster(work, jobs, client)


def _attempt(position: int, work: Callable[..., Any], job: Sequence[Any]) -> tuple[int, Any]:
    try:
        with _ONE_AT_A_TIME:
            return position, work(*job)
    except Exception as error:
        return position, error


def _on_cluster(work: Callable[..., Any], jobs: Sequence[Any], client: Any) -> Iterator[Any]:
    executor = client.get_executor(pure=False)
    futures = {executor.submit(_attempt, i, work, job): i for i, job in enumerate(jobs)}
    try:
        for future in as_completed(futures):
            error = future.exception()
            yield future.result() if error is None else (futures[future], error)
    finally:
        executor.shutdown(wait=False)  # which cancels what is left


def _on_cores(work: Callable[..., Any], jobs: Sequence[Any], workers: int | None) -> Iterator[Any]:
    import joblib
    from joblib.externals.loky import get_reusable_executor

    count = min(workers or joblib.cpu_count(), len(jobs))
    pool = joblib.Parallel(count, return_as="generator_unordered", batch_size=1)
    unfinished = set(range(len(jobs)))
    try:
        for position, result in pool(
            joblib.delayed(_attempt)(i, work, jobs[i]) for i in range(len(jobs))
        ):
            unfinished.remove(position)
            yield position, result
    except BrokenExecutor as error:  # a process died, as when it runs out of memory
        for position in sorted(unfinished):
            yield position, error
    if count > 1:  # joblib would keep the processes, and with them a user's old code and folder
        get_reusable_executor(reuse=True).shutdown()
