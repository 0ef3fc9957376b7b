"""Where the work on each recording runs: this computer's cores, or a Dask cluster."""

import os
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from bearingwatch_drivers.errors import RunError, missing_extra

CLUSTER_WAIT_S = 10


@contextmanager
def open_workers(cluster: str | None) -> Iterator[Executor]:
    if cluster is None:
        pool = ProcessPoolExecutor(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None)
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)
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
