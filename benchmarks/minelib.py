"""MineLib schedules beside oreblocks and the whole MILP on CBC. Takes about half an hour; name instances for less."""

import json
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from harness import data_folder, print_table, run_child

# Seconds allowed, the published LP bound, and the best known schedule.
INSTANCES = {
    "newman1.cpit": (120, 24_486_184, 24_176_865),
    "kd.cpit": (120, 409_498_555, 409_106_516),
    "marvin.cpit": (120, 863_916_131, 858_409_310),
    "mclaughlin_limit.cpit": (600, 1_078_979_501, 1_078_668_779),
    "newman1.pcpsp": (20, 24_486_549, None),
}
_GRACE_S = 10  # for a rival to start up and write its answer
_RIVAL_GB = 10


def write_periods(periods: np.ndarray, out: Path) -> None:
    mined = np.flatnonzero(periods >= 0)
    pd.DataFrame({"block": mined, "period": periods[mined]}).to_csv(out.with_suffix(".part"), index=False)
    out.with_suffix(".part").replace(out)


def by_oreblocks(file: Path, out: Path, seconds: float) -> None:
    """Its quick schedule, then its default one, then its MILP neighbourhoods until it is stopped."""
    import gzip

    import oreblocks

    prec = file.with_suffix(".prec")
    if not prec.exists():
        (prec := out.with_suffix(".prec")).write_bytes(gzip.decompress(file.with_suffix(".prec.gz").read_bytes()))
    instance = oreblocks.read_cpit(file)
    precedence = oreblocks.read_prec(prec, instance.n_blocks)
    best = oreblocks.solve_cpit(instance, precedence, method="greedy", bound=False)[0]
    for step in range(10**6):
        write_periods(best.period_of_block, out)
        if step:
            found = oreblocks.exact_local_search(instance, precedence, best, seed=step, rounds=4, time_limit=5)
        else:
            found = oreblocks.solve_cpit(instance, precedence)[0]
        best = max(best, found, key=lambda result: result.npv)


def by_direct_milp(file: Path, out: Path, seconds: float) -> None:
    from pitgraph.formats.minelib import read_minelib
    from pitgraph.scheduling.engine.solver import Solver
    from pitgraph.scheduling.engine.subproblem import Freedom, Subproblem
    from pitgraph.scheduling.minelib import minelib_model

    began = time.perf_counter()
    model, kept = minelib_model(read_minelib(file))
    whole = Subproblem(model, np.zeros(model.shape), Freedom.total(model))
    with Solver("cbc") as solver:
        answer = solver.solve(whole.program, seconds - (time.perf_counter() - began))
    if answer.values is not None:
        unit, period, _ = np.nonzero(whole.plan(answer.values))
        periods = np.full(len(kept), -1)
        periods[np.flatnonzero(kept)[unit]] = period
        write_periods(periods, out)


def scored(file: Path, schedule: Path) -> float | None:
    """By the independent checker that comes with the data. None if there is no schedule, or it is infeasible."""
    checker = data_folder().parent / "tools" / "check_minelib.py"
    done = subprocess.run([sys.executable, checker, file, schedule], capture_output=True, text=True, check=False)
    return None if done.returncode else float(done.stdout.split()[-3].replace(",", ""))


def measure(name: str, scratch: Path) -> list[str]:
    file, (seconds, published, record) = data_folder() / "minelib" / name, INSTANCES[name]
    outs = {who: scratch / f"{name}-{who}.csv" for who in ("pitgraph", *RIVALS)}
    command = ["-m", "pitgraph.cli", "minelib", file, "--out", outs["pitgraph"], "--time-limit", seconds, "--json"]
    printed, peak_gb = run_child(command, seconds=seconds + 60)
    with ThreadPoolExecutor(2) as pool:  # each rival uses one core
        for who in RIVALS if record else ():
            arguments = [__file__, who, file, outs[who], seconds]
            pool.submit(run_child, arguments, seconds=seconds + _GRACE_S, memory_gb=_RIVAL_GB)
    values, ours = [scored(file, out) for out in outs.values()], json.loads(printed)
    shares = ["none" if value is None else f"{100 * value / record:.3f}" if record else "" for value in values]
    bound = f"{ours['bound']:,.0f} ({ours['bound'] / published - 1:+.1e})"
    return [name, f"{ours['seconds']:.0f}", f"{peak_gb:.1f}", bound, f"{values[0]:,.0f}", *shares]


RIVALS = {"oreblocks": by_oreblocks, "direct": by_direct_milp}

if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1] in RIVALS:
        RIVALS[sys.argv[1]](Path(sys.argv[2]), Path(sys.argv[3]), float(sys.argv[4]))
    else:
        with tempfile.TemporaryDirectory() as folder:
            columns = ["Instance", "s", "GB", "Bound", "Schedule", "pitgraph, %", "oreblocks, %", "Direct MILP, %"]
            print_table(columns, (measure(name, Path(folder)) for name in sys.argv[1:] or INSTANCES))
