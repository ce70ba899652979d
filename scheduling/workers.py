"""Where parallel work runs: on this machine's threads or child processes, or on a Dask cluster."""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ..formats.errors import InputError, require_whole
from ..formats.processes import child_options, python_executable

_CONNECT_S = 10
_DESERTED_S = 60.0  # that a cluster may be without workers, as when they are being started again


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Threads, which are enough for compiled code. `submit` returns a future with `done()` and `result()`."""

    is_remote = False

    def __init__(self, count: int) -> None:
        self._count, self._pool, self.stop = count, ThreadPoolExecutor(count), threading.Event()

    @property
    def count(self) -> int:
        return self._count

    def share(self, value: Any) -> Any:
        """A stand-in for a large argument of many jobs."""
        return value

    def submit(self, job: Callable[..., Any], *arguments: Any) -> Any:
        return self._pool.submit(job, *arguments)

    def pause(self) -> None:
        """Between looks at the futures."""
        time.sleep(0.003)

    def close(self) -> None:
        self.stop.set()
        self._pool.shutdown(cancel_futures=True)


class _Cluster(Workers):
    is_remote = True

    def __init__(self, address: str, most: int | None) -> None:
        super().__init__(most or sys.maxsize)
        try:
            import distributed
        except ImportError:
            raise InputError("A scheduler needs Dask. Install it with: pip install 'pitgraph[dask]'") from None
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, or leave it out."
            ) from None
        self._address, self._manned_at = address, time.perf_counter()
        self._threads = sum(self._client.nthreads().values())

    @property
    def count(self) -> int:
        return min(max(self._threads, 1), self._count)

    def share(self, value: Any) -> Any:
        # As a task, not scattered data, so that it outlives the worker that holds it.
        return self.submit(pickle.loads, pickle.dumps(value))

    def submit(self, job: Callable[..., Any], *arguments: Any) -> Any:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # that a mine is a large argument
            return self._client.submit(job, *arguments, pure=False)

    def pause(self) -> None:
        time.sleep(0.02)
        try:
            self._threads = sum(self._client.nthreads().values())
        except Exception as error:  # Dask has no one type for a lost connection
            raise InputError(f"The scheduler at {self._address} has gone ({error}). Start it, and run again.") from None
        if self._threads:
            self._manned_at = time.perf_counter()
        elif time.perf_counter() - self._manned_at > _DESERTED_S:
            raise InputError(f"The scheduler at {self._address} has no workers. Add some with `dask worker`.")

    def close(self) -> None:
        super().close()
        self._client.close()


@contextlib.contextmanager
def open_workers(count: int | None, scheduler: str | None, usual: int) -> Iterator[Workers]:
    """At most `count` at once. Without it, `usual` on this machine, or every thread of the cluster."""
    require_whole("workers", 1 if count is None else count, 1, 10_000)
    with contextlib.closing(_Cluster(scheduler, count) if scheduler else Workers(count or usual)) as workers:
        yield workers


def in_child(stop: threading.Event, job: Callable[..., Any], *arguments: Any) -> Any:
    """Run a job that holds the interpreter in a process of its own, which ends with `stop` or with this one."""
    command = [python_executable(), "-P", "-c", f"from {__name__} import _serve; _serve()"]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, **pipes, **child_options()) as child:
        assert child.stdin and child.stdout

        def watch() -> None:
            while child.poll() is None:
                if stop.wait(0.1):
                    child.kill()

        threading.Thread(target=watch, daemon=True).start()
        try:
            pickle.dump((job, arguments), child.stdin)
            child.stdin.flush()
            result, error = pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise InputError("A worker process was killed, perhaps for lack of memory. Use fewer workers.") from None
        finally:
            child.kill()
            with contextlib.suppress(OSError):
                child.stdin.close()
    if error:
        raise error
    return result


def _serve() -> None:
    answers, requests = os.fdopen(os.dup(1), "wb"), os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    job, arguments = pickle.load(requests)

    def end_with_parent() -> None:
        requests.read()
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    try:
        answer: tuple[Any, Exception | None] = (job(*arguments), None)
    except Exception as error:
        answer = (None, error)
    pickle.dump(answer, answers)
    answers.flush()
