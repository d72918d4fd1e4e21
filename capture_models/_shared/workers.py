"""Running independent jobs on all cores or on a cluster, so that one's failure loses no other."""

import queue
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from typing import Any

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def run_all(
    work: Callable[..., Any],
    jobs: Sequence[Any],
    warm_up: Callable[[], Any],
    workers: int | None,
    client: Any,
) -> Iterator[tuple[int, Any]]:
    """Each job's position with its result or its exception, as they finish."""
    if client is not None:
        return _on_cluster(work, jobs, client)
    from joblib import cpu_count  # which heeds a container's limit

    return _on_cores(work, jobs, warm_up, min(workers or cpu_count(), len(jobs)) - 1)


def _on_cluster(work: Callable[..., Any], jobs: Sequence[Any], client: Any) -> Iterator[Any]:
    executor = client.get_executor(pure=False)
    futures = {executor.submit(work, *job): i for i, job in enumerate(jobs)}
    try:
        for future in as_completed(futures):
            yield futures[future], _attempt(future.result)
    finally:
        executor.shutdown(wait=False)  # which cancels what is left


def _attempt(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        return error


def _on_cores(
    work: Callable[..., Any], jobs: Sequence[Any], warm_up: Callable[[], Any], helpers: int
) -> Iterator[Any]:
    """This process works too. A helper takes seconds to start, and only then takes a job."""
    waiting = deque(enumerate(jobs))
    finished: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
    team = [_Helper(work, warm_up, waiting, finished) for _ in range(helpers)]
    try:
        for _ in jobs:
            if finished.empty() and (job := _take(waiting.popleft)):
                yield job[0], _attempt(work, *job[1])
            else:
                yield finished.get()
    finally:
        waiting.clear()
        for helper in team:
            helper.stop()


def _take(pop: Callable[[], Any]) -> Any:
    try:
        return pop()
    except IndexError:
        return None


class _Helper:
    """A process of its own, fed by a thread. If it dies, only its job is lost."""

    def __init__(
        self,
        work: Callable[..., Any],
        warm_up: Callable[[], Any],
        waiting: deque[Any],
        finished: "queue.SimpleQueue[Any]",
    ) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        self._pool = ProcessPoolExecutor(1, env=_ONE_THREAD)
        self._work, self._waiting, self._finished = work, waiting, finished
        self._is_busy = True
        threading.Thread(target=self._feed, args=[self._pool.submit(warm_up)], daemon=True).start()

    def _feed(self, ready: Any) -> None:
        from joblib.externals.loky import BrokenProcessPool

        result = _attempt(ready.result)
        self._is_busy = False
        is_alive = not isinstance(result, Exception)
        # The last jobs tend to be the longest, so they start early.
        while is_alive and (job := _take(self._waiting.pop)):
            result = _attempt(self._run, job[1])
            is_alive = not isinstance(result, BrokenProcessPool)
            self._finished.put((job[0], result))

    def _run(self, job: Sequence[Any]) -> Any:
        self._is_busy = True
        try:
            return self._pool.submit(self._work, *job).result()
        finally:
            self._is_busy = False

    def stop(self) -> None:
        # One that is killed cannot tidy up, and Python may then warn of a leaked lock.
        self._pool.shutdown(kill_workers=self._is_busy)
