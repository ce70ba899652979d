"""A solver process: reads programs from standard input and answers each with python-mip.

It is run as a script, so it imports nothing from pitgraph and never imports the user's main module.
"""

import gc
import os
import pickle
import queue
import threading
import time
from typing import Any


def _solve(job: dict[str, Any]) -> dict[str, Any]:
    import mip

    model = mip.Model(sense=mip.MINIMIZE, solver_name=job["solver"])
    model.verbose, model.threads = 0, 1
    columns = [
        model.add_var(lb=low, ub=high, obj=-gain, var_type=mip.INTEGER if whole else mip.CONTINUOUS)
        for low, high, gain, whole in zip(job["lower"], job["upper"], job["gains"], job["integer"], strict=True)
    ]
    starts, indices, values = job["starts"], job["indices"], job["values"]
    rows = [
        model.add_constr(mip.LinExpr([columns[at] for at in indices[a:b]], values[a:b], -limit, mip.LESS_OR_EQUAL))
        for a, b, limit in zip(starts, starts[1:], job["limits"], strict=False)
    ]
    is_integer = any(job["integer"])
    if not is_integer and job["solver"] == "CBC":
        model.lp_method = mip.LP_Method.DUAL
    if is_integer:
        model.max_mip_gap, model.max_mip_gap_abs, model.integer_tol = job["gap"], job["absolute_gap"], 1e-7
        if job["solver"] == "CBC":
            model.seed = job["seed"]
            for name, value in job["options"].items():
                setattr(model, name, value)
        if job["start"] is not None:
            model.start = [(columns[at], job["start"][at]) for at, whole in enumerate(job["integer"]) if whole]
    began = time.perf_counter()
    limits = {"max_seconds": job["seconds"], "max_nodes": job["options"].get("max_nodes", mip.INT_MAX)}
    status = model.optimize(relax=not is_integer and job["solver"] == "CBC", **limits).name.lower()
    # CBC takes an LP that its clock cut short for an infeasible one and drops that branch, so it then proves nothing.
    is_late = time.perf_counter() - began > 0.8 * job["seconds"]
    is_cut_short = job["solver"] == "CBC" and (is_late or (status == "feasible" and "max_nodes" not in job["options"]))
    if is_cut_short:
        status = "feasible" if status in ("optimal", "feasible") else "stopped"
    answer: dict[str, Any] = {"status": status.removeprefix("int_")}
    if status in ("optimal", "feasible"):
        answer["values"] = [column.x for column in columns]
        answer["bound"] = 1e30 if is_cut_short else -(model.objective_bound if is_integer else model.objective_value)
        if not is_integer:
            answer["duals"] = [-(row.pi or 0.0) for row in rows]
    return answer


def _serve() -> None:
    # Solvers print whatever they are told, so answers go out on a private copy of the pipe.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    requests = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    jobs: queue.Queue[dict[str, Any]] = queue.Queue()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(requests))
        finally:  # the planner has gone, perhaps killed, so stop even in mid-solve
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    # A model freed in the middle of a call into CBC deadlocks on cffi's lock, so they are freed only between jobs.
    gc.disable()
    while True:
        gc.collect()
        gc.freeze()
        job = jobs.get()
        try:
            answer = _solve(job)
        except Exception as error:
            answer = {"status": "failed", "error": f"{type(error).__name__}: {error}"}
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
