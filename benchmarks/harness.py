"""What the benchmarks share: the public data, clocks, child processes and tables."""

import os
import resource
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pitgraph import geometry

Result = TypeVar("Result")


def data_folder() -> Path:
    if not os.environ.get("PITGRAPH_DATA"):
        sys.exit("Set PITGRAPH_DATA to the folder of public data; see docs/benchmarks.md.")
    return Path(os.environ["PITGRAPH_DATA"])


def timed(job: Callable[[], Result], repeats: int = 1) -> tuple[Result, float]:
    """The result, and the least time of several runs."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - began)
    return result, min(times)


def run_child(arguments: Sequence[object], *, seconds: float, memory_gb: float = 0) -> tuple[str, float]:
    """Run Python under limits. Returns what it printed by then, and the peak GB of it and its children together."""

    def limit_memory() -> None:
        if memory_gb:
            resource.setrlimit(resource.RLIMIT_DATA, (int(memory_gb * 1e9),) * 2)

    command, peak, deadline = [sys.executable, *map(str, arguments)], 0.0, time.perf_counter() + seconds
    pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen(command, start_new_session=True, preexec_fn=limit_memory, **pipes) as child:
        while child.poll() is None and time.perf_counter() < deadline:
            peak = max(peak, _peak_gb(child.pid))
            time.sleep(0.2)
        if child.poll() is None:
            os.killpg(child.pid, signal.SIGKILL)
        return child.communicate()[0], peak


def _peak_gb(process: int) -> float:
    try:
        folder = Path(f"/proc/{process}")
        own = [int(row.split()[1]) for row in (folder / "status").read_text().splitlines() if row.startswith("VmHWM")]
        children = [int(each) for file in folder.glob("task/*/children") for each in file.read_text().split()]
    except OSError:
        return 0.0
    return sum(own) * 1024 / 1e9 + sum(map(_peak_gb, children))


def box(shape: tuple[int, int, int], size_m: float = 10.0) -> geometry.BlockModel:
    """A full box of cubes, x fastest and z upward."""
    cells = np.indices(shape[::-1], dtype=np.float32).reshape(3, -1)[::-1]
    return geometry.read_blocks(pd.DataFrame(dict(zip("xyz", (cells + 0.5) * size_m, strict=True))), size=(size_m,) * 3)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, each row as soon as it is measured."""
    print(f"\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
