"""Workers on a Dask cluster. Dask schedules the tasks, and retries those of a worker that dies."""

import logging
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from restore_cli.errors import RestoreError, SettingsError
from restore_cli.jobs.workers import interrupts
from restore_cli.jobs.workers.pool import Lost, Task, Value, drawn_ahead
from restore_cli.notes import note

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 4
# How long to wait for a cluster that has no worker to get one.
_PATIENCE_SECONDS = 30
# Dask pauses a worker at 80% of its memory limit.
_SHARE_OF_WORKER_MEMORY = 0.6


class ClusterError(RestoreError):
    """The cluster cannot be reached, or cannot run our jobs."""


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._slots = 0
        self._await_workers()
        self._check_versions()

    @property
    def memory_per_task(self) -> int | None:
        """What a task may use on the smallest worker; None if workers have no limit."""
        workers = self._client.scheduler_info(n_workers=-1)["workers"].values()
        limits = [
            each["memory_limit"] / each["nthreads"] for each in workers if each["memory_limit"]
        ]
        return int(_SHARE_OF_WORKER_MEMORY * min(limits)) if limits else None

    def map(
        self, function: Callable[[Task], Value], tasks: Iterable[Task]
    ) -> Iterator[Value | Lost]:
        # In a closure, a task's arrays and tuples are not searched for Dask's own keys.
        futures = (self._client.submit(_bound(function, task), pure=False) for task in tasks)
        return map(self._value, drawn_ahead(futures, lambda: 3 * self._slots))

    def _value(self, future: Any) -> Any:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        while True:
            try:
                return future.result(timeout=2)
            except TimeoutError:
                self._await_workers()
            except KilledWorker:
                return Lost("every worker that tried it died; give the workers more memory")
            except (CancelledError, OSError):
                raise self._lost() from None

    def _lost(self) -> ClusterError:
        return ClusterError(
            f"the scheduler at {self._address} went away; --skip-existing resumes a batch"
        )

    def _await_workers(self) -> None:
        for waited in range(_PATIENCE_SECONDS):
            if self._client.status != "running":
                raise self._lost()
            try:
                slots = sum(self._client.nthreads().values())
            except OSError:
                raise self._lost() from None
            if slots:
                self._slots = slots
                return
            if waited == 1:
                note(f"waiting for a worker to join {self._address}")
            time.sleep(1)
        raise ClusterError(
            f"the scheduler at {self._address} has had no worker for {_PATIENCE_SECONDS} s; "
            f"start one with `dask worker {self._address}`"
        )

    def _check_versions(self) -> None:
        # A local function travels as code, so it runs even where this package is missing.
        def installed() -> str:
            try:
                return f"version {__import__('restore_cli').__version__}"
            except ImportError:
                return "no copy"

        ours = installed()
        for worker, found in self._client.run(installed, on_error="ignore").items():
            if found != ours:
                raise ClusterError(
                    f"the worker at {worker} has {found} of restore; "
                    f"install {ours} of restore-cli[cluster] on every machine"
                )


def _bound(function: Callable[[Task], Value], task: Task) -> Callable[[], Value]:
    def restore() -> Value:
        return function(task)

    return restore


@contextmanager
def connected(address: str, local_workers: int) -> Iterator[Cluster]:
    """The cluster at `address`; for "local", one that lasts as long as the block."""
    try:
        import distributed
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise SettingsError(
            "--scheduler needs Dask, from restore-cli[cluster]; in a clone: pip install .[cluster]"
        ) from None
    with ExitStack() as stack:
        stack.enter_context(_quietly())
        target = stack.enter_context(_local(local_workers)) if address == "local" else address
        try:
            if address != "local":
                # Given a malformed address, the client fails slowly and aloud.
                get_address_host_port(address)
            client = distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
        except OSError:
            raise ClusterError(
                f"no Dask scheduler answers at {address}; start one with `dask scheduler`, "
                "or give --scheduler local"
            ) from None
        except (ValueError, TypeError, RuntimeError) as error:
            raise SettingsError(
                f"--scheduler {address} cannot be used ({error}); give tcp://HOST:PORT, or local"
            ) from None
        stack.callback(_close, client)
        yield Cluster(client, address)


def _close(connection: Any) -> None:
    with suppress(OSError):  # The other end may have gone, and nothing more is needed from it.
        connection.close(timeout=_CONNECT_SECONDS)


@contextmanager
def _quietly() -> Iterator[None]:
    """What goes wrong is reported in one line of ours, not in Dask's tracebacks."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    warnings.filterwarnings("ignore", module=r"(distributed|dask)\b")
    try:
        yield
    finally:
        logging.disable(before)


def _start_resource_tracker() -> None:
    """Left to start with the workers, it would let Ctrl-C reach them, and clean up aloud."""
    from multiprocessing import resource_tracker

    sys.warnoptions.append("ignore:resource_tracker")  # Child interpreters inherit these.
    resource_tracker.ensure_running()


@contextmanager
def _local(workers: int) -> Iterator[Any]:
    from distributed import LocalCluster

    if os.name == "posix":
        _start_resource_tracker()
    with interrupts.deaf_children(signal.SIGINT):
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=0,
            host=_LOOPBACK,
            # The scheduler opens an HTTP port even with no dashboard.
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL + 1,
        )
    try:
        yield cluster
    finally:
        _close(cluster)
