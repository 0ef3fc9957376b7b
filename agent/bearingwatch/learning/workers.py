"""Where the work on each recording runs: this computer's cores, or a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeVar

from bearingwatch_drivers.errors import RunError, missing_extra

T = TypeVar("T")

CLUSTER_WAIT_S = 10
SWITCH_S = 0.001  # between our threads. The workers wait for as long as the pool's own threads do


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Processes(ProcessPoolExecutor):
    """Goes on in threads once a worker has been killed, as when memory runs out."""

    @cached_property
    def _threads(self) -> Executor:
        return ThreadPoolExecutor(cores())

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        try:
            return super().submit(fn, *args, **kwargs)
        except BrokenExecutor:
            return self._threads.submit(fn, *args, **kwargs)


@contextmanager
def local_processes(most: int = 64) -> Iterator[Executor]:
    pool: Executor
    try:
        pool = _Processes(min(cores(), most), initializer=_follow_parent)
    except (OSError, NotImplementedError):  # some containers have no shared memory for their locks
        pool = ThreadPoolExecutor(min(cores(), most))
    usual_switch_s = sys.getswitchinterval()
    try:
        sys.setswitchinterval(SWITCH_S)
        pool.submit(int).result()  # starts them now, so that they inherit no thread, lock or socket
        yield pool
    finally:
        sys.setswitchinterval(usual_switch_s)
        pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Signals are the parent's to handle, and a killed parent must leave no worker behind."""

    def end_with_it() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=end_with_it, daemon=True).start()


@contextmanager
def open_workers(cluster: str | None) -> Iterator[Executor]:
    if cluster is None:
        with local_processes() as pool:
            try:
                yield pool
            except BaseException:
                for process in multiprocessing.active_children():
                    process.kill()  # or we would wait for it, and a recording may take minutes
                raise
        return
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("cluster", "--cluster") from None
    try:
        client = Client(cluster, timeout=CLUSTER_WAIT_S)
    except (OSError, ValueError) as error:
        raise RunError(f"no Dask scheduler answers at {cluster} ({error}): check the address") from None
    with client:
        yield client.get_executor(pure=False)
