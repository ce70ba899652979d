"""Linear and mixed-integer programs, solved in a process that can be stopped at any moment."""

import contextlib
import pickle
import subprocess
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ...formats.arrays import Floats, Mask
from ...formats.errors import InputError, suggest
from ...formats.processes import child_options, python_executable

_NAMES = {"cbc": "CBC", "highs": "HiGHS", "gurobi": "GRB"}
_GRACE_S = 2.0  # past its own time limit, before a solver is killed


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise gains · x, where matrix · x <= limits and lower <= x <= upper."""

    gains: Floats
    matrix: sparse.csr_array
    limits: Floats
    lower: Floats
    upper: Floats
    integer: Mask


@dataclass(frozen=True, eq=False)
class Answer:
    status: str  # "optimal", "feasible", "infeasible", or another word if there is no result
    values: Floats | None = None
    bound: float = np.inf
    duals: Floats = field(default_factory=lambda: np.empty(0))


def solver_name(name: str) -> str:
    if name.lower() not in _NAMES:
        raise InputError(f"'{name}' is not a solver. {suggest(name, _NAMES)}")
    return _NAMES[name.lower()]


class Solver:
    """One worker process, started when first needed and again if it dies. Use it from one thread at a time."""

    def __init__(self, name: str) -> None:
        self._name = solver_name(name)
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = self._has_answered = False

    def __enter__(self) -> "Solver":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends any solve in progress, from any thread."""
        self._closed = True
        self._kill()

    def check(self) -> None:
        """Fail early, and clearly, if this solver cannot run here."""
        one = np.ones(1)
        if self.solve(Program(one, sparse.csr_array([one]), one, 0 * one, one, one < 0), 120).values is None:
            raise InputError(f"The {self._name} solver stopped as it started. Reinstall pitgraph, or choose another.")

    def solve(
        self,
        program: Program,
        seconds: float,
        *,
        start: Floats | None = None,
        gap: float = 0.0,
        absolute_gap: float = 1e-6,
        seed: int = 0,
        **options: Any,
    ) -> Answer:
        matrix, limits = program.matrix.tocsr(), program.limits
        matrix.eliminate_zeros()
        is_used = np.diff(matrix.indptr) > 0
        if (limits[~is_used] < -1e-7).any():
            return Answer("infeasible")
        if not len(program.gains):
            return Answer("optimal", np.empty(0), 0.0, np.zeros(len(limits)))
        matrix = matrix[is_used]
        arrays = {name: getattr(program, name) for name in ("gains", "lower", "upper", "integer")}
        arrays |= {"limits": limits[is_used], "starts": matrix.indptr, "indices": matrix.indices, "values": matrix.data}
        job = {name: array.tolist() for name, array in arrays.items()}
        job |= {"start": None if start is None else np.rint(start).tolist(), "solver": self._name, "options": options}
        job |= {"seconds": max(seconds, 0.05), "gap": gap, "absolute_gap": absolute_gap, "seed": seed}
        reply = self._ask(job, seconds + _GRACE_S + 2e-5 * matrix.nnz)
        if reply["status"] == "failed" and not self._has_answered:
            raise InputError(f"The {self._name} solver cannot run here ({reply['error']}). Install it, or use cbc.")
        self._has_answered = True
        if "values" not in reply or None in reply["values"]:
            return Answer(reply["status"] if "values" not in reply else "failed")
        duals = np.zeros(len(limits))
        duals[is_used] = reply.get("duals", 0.0)
        bound = reply["bound"] if abs(reply["bound"]) < 1e20 else np.inf
        return Answer(reply["status"], np.array(reply["values"]), bound, np.maximum(duals, 0))

    def _ask(self, job: dict[str, Any], patience_s: float) -> dict[str, Any]:
        with self._lock:
            if self._closed:
                return {"status": "stopped"}
            if self._process is None:
                self._process, patience_s = _start_worker(), patience_s + 5
            process = self._process
        assert process.stdin is not None and process.stdout is not None
        watchdog = threading.Timer(min(patience_s, threading.TIMEOUT_MAX), self._kill)
        watchdog.daemon = True
        watchdog.start()
        try:
            pickle.dump(job, process.stdin)
            process.stdin.flush()
            reply: dict[str, Any] = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self._kill()
            return {"status": "stopped"}
        finally:
            watchdog.cancel()
        return reply

    def _kill(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            process.kill()
            for pipe in (process.stdin, process.stdout):
                with contextlib.suppress(OSError):
                    pipe.close()  # type: ignore[union-attr]
            process.wait()


def _start_worker() -> subprocess.Popen[bytes]:
    command = [python_executable(), "-P", str(Path(__file__).with_name("worker.py"))]
    options = child_options(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, **options
    )
