"""The `crusher`, `blending` and `shovels` samples beside their whole MILPs. Name parts to run only those."""

import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from harness import print_table, run_child
from long_term import marvin_project

from pitgraph import project, samples

Row = tuple[object, ...]
_SECONDS = 60
_FIGURES = ["Units", "Objective, M$", "Gap, %", "Gap, M$", "Seconds to 1 %", "Violations"]


def planned(file: Path, **changes: object) -> tuple[Row, project.Results]:
    steps = []
    results = project.run(
        project.read_project(file, {"search.time_limit_s": _SECONDS, **changes}), progress=steps.append
    )
    summary, close = results.summary, [step.seconds for step in steps if step.gap is not None and step.gap <= 0.01]
    money = (f"{summary['objective'] / 1e6:,.2f}", f"{100 * summary['gap']:.2f}", f"{summary['gap_money'] / 1e6:.2f}")
    return (summary["units"], *money, f"{close[0]:.0f}" if close else "", len(summary["violations"])), results


def binding(results: project.Results, kind: str) -> int:
    limits = results.tables["limits"]
    return int((limits["binds"] & (limits["kind"] == kind) & limits["limit"].str.startswith("plant")).sum())


def crusher(folder: Path) -> Iterator[Row]:
    for seed in range(3):
        row, results = planned(samples.write_sample("crusher", folder / str(seed), seed=seed))
        yield f"seed {seed}", *row, ", ".join(dict.fromkeys(results.periods["site"]))
    file = marvin_project(folder)
    own = {"feeds": "mill", "capital_cost": 30e6, "move_cost": 2e6, "conveyor": {"cost_per_t_km": 0.04}}
    row, results = planned(file, **{"crusher": own, "economics.haul_cost_per_t_km": 0.15, "search.time_limit_s": 120})
    yield "Marvin, 120 s", *row, ", ".join(dict.fromkeys(results.periods["site"]))


def blending(folder: Path) -> Iterator[Row]:
    for seed, scale, seconds in ((0, 1, 60), (1, 1, 60), (2, 1, 60), (0, 10, 240)):
        file = samples.write_sample("blending", folder / f"{seed}-{scale}", seed=seed, scale=scale)
        row, results = planned(file, **{"search.time_limit_s": seconds})
        yield f"seed {seed}, {seconds} s", *row, binding(results, "tonnes"), binding(results, "grade")


def shovels(folder: Path) -> Iterator[Row]:
    for seed, window in ((0, 3), (0, 4), (0, 6), (1, 3), (2, 3)):
        row, results = planned(
            samples.write_sample("shovels", folder / str(seed), seed=seed), **{"search.window": window}
        )
        yield f"seed {seed}, window {window}", *row, f"{results.periods['to_mill_t'].min() / 1e6:.3f}"


def whole_milp(name: str, file: Path) -> None:
    """Blending keeps the stated reclaim grades, as its paper does."""
    from pitgraph.scheduling.allocation.rota import Crew
    from pitgraph.scheduling.allocation.timetable import Timetable
    from pitgraph.scheduling.builder import Builder
    from pitgraph.scheduling.engine.solver import Solver
    from pitgraph.scheduling.engine.subproblem import Freedom, Subproblem

    builder = Builder(project.prepare(file).problem)
    model, extend, _ = builder.whole(builder.piles.first_guess())
    if name == "shovels":
        whole = Timetable(model, Crew(builder, model)).milp
    else:
        whole = Subproblem(model, np.zeros(model.shape), Freedom.total(model), extend=extend)
    print(f"{whole.program.integer.sum():,}", end=";", flush=True)
    with Solver("cbc") as solver:
        values = solver.solve(whole.program, 10 * _SECONDS).values
    if values is not None:
        print(f"{(whole.offset + model.money * whole.program.gains @ values) / 1e6:,.2f}", end="")


def direct(folder: Path) -> Iterator[Row]:
    def measure(name: str) -> Row:
        file, began = samples.write_sample(name, folder / name), time.perf_counter()
        binaries, _, value = run_child([__file__, "--whole", name, file], seconds=11 * _SECONDS, memory_gb=8)[
            0
        ].partition(";")
        return name, binaries, f"{time.perf_counter() - began:.0f}", value or "no plan"

    with ThreadPoolExecutor(2) as pool:  # CBC uses one core
        yield from pool.map(measure, ("crusher", "blending", "shovels"))


PARTS = {
    crusher: ["Case", *_FIGURES, "Sites"],
    blending: ["Case", *_FIGURES, "Plant limits that bind", "Windows that bind"],
    shovels: ["Case", *_FIGURES, "Least mill feed, Mt"],
    direct: ["Whole MILP, seed 0", "Binaries", "Seconds", "Objective, M$"],
}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--whole"]:
        whole_milp(sys.argv[2], Path(sys.argv[3]))
        sys.exit()
    for part, columns in PARTS.items():
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with tempfile.TemporaryDirectory() as scratch:
                print_table(columns, part(Path(scratch)))
