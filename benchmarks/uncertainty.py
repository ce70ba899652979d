"""Planning under uncertainty. Run with any of: exact, full, moves, workers; and seeds for the full sample."""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from exact_complex import small_complex, solve_exactly
from harness import print_table, run_child, timed

from pitgraph import project, samples, scheduling
from pitgraph.scheduling.stochastic.arrays import as_decisions
from pitgraph.scheduling.stochastic.grasp import Effort, Grasp
from pitgraph.scheduling.stochastic.menu import decision_moves, unit_moves
from pitgraph.scheduling.stochastic.outcomes import Outcomes
from pitgraph.scheduling.stochastic.packing import pack
from pitgraph.scheduling.stochastic.pricing import as_schedule
from pitgraph.scheduling.stochastic.rates import Rates
from pitgraph.scheduling.stochastic.starts import Start, run_start
from pitgraph.scheduling.stochastic.state import State
from pitgraph.scheduling.workers import open_workers

Rows = Iterator[list[object]]


def exact(_: Path) -> None:
    def rows() -> Rows:
        for seed in range(8):
            problem = small_complex(seed)
            (best, bound), exact_s = timed(lambda case=problem: solve_exactly(case, "HiGHS", 300))
            found = scheduling.plan(problem, time_limit_s=60, starts=100)
            faults = len(scheduling.audit(problem, found.moves, tables=found.tables))
            short = f"{100 * (1 - found.objective / bound):.3f} %"
            yield [
                seed,
                f"{best:,.0f}",
                f"{bound:,.0f}",
                f"{exact_s:.0f}",
                f"{found.objective:,.0f}",
                short,
                f"{found.seconds:.1f}",
                faults,
            ]

    print_table(["Seed", "MIP", "Its bound", "s", "Search", "Below the bound", "s", "Violations"], rows())


def full(folder: Path) -> None:
    """The whole command, and then again with ten times the time limit."""

    def run(file: Path, *options: object) -> tuple[dict, float, float]:
        out = folder / "out"
        (_, gb), seconds = timed(
            lambda: run_child(["-m", "pitgraph.cli", "run", file, "--out", out, *options], seconds=2000)
        )
        return json.loads((out / "summary.json").read_text()), seconds, gb

    def rows() -> Rows:
        for seed in map(int, [each for each in sys.argv if each.isdecimal()] or [0]):
            file = samples.write_sample("complex", folder / str(seed), seed=seed)
            usual, seconds, gb = run(file)
            pieces = project.read_results(folder / "out").periods["pieces"]
            longer = run(file, "--time-limit", 10 * project.read_project(file).settings.search.time_limit_s)[0]
            unseen = usual["uncertainty"]["held_out"]
            yield [
                *(
                    seed,
                    f"{seconds:.0f}",
                    f"{gb:.2f}",
                    len(usual["violations"]),
                    f"{pieces.mean():.1f} ({pieces.max()})",
                ),
                *(f"{each['objective'] / 1e6:.2f} ({each['uncertainty']['starts']})" for each in (usual, longer)),
                f"{100 * (1 - usual['objective'] / longer['objective']):.2f} %",
                f"{unseen['objective'] / 1e6:.2f}",
                f"{unseen['gain'] / 1e6:.2f} ± {unseen['doubt'] / 1e6:.2f}",
            ]

    columns = ["Seed", "s", "GB", "Violations", "Pieces a month (most)", "$M (starts)", "Ten times as long", "Short by"]
    print_table([*columns, "Held out, $M", "Gain on the average plan"], rows())


def _sample(folder: Path) -> tuple[scheduling.Problem, Rates]:
    problem = project.prepare(samples.write_sample("complex", folder / "0")).problem
    return problem, Rates(problem)


def moves(folder: Path) -> None:
    """Every listed move is scored in full and undone."""
    problem, rates = _sample(folder)
    mine = pack(rates, problem._scenarios.orebodies)
    state = State(mine, run_start(mine, Start((0, 0), 0.1, None), 600).plan)
    plan, units = as_decisions(mine.shape, state.plan), np.arange(len(problem.names))
    schedule = as_schedule(Outcomes(rates, plan, problem._scenarios.orebodies))
    whole_s = [
        timed(state.recompute, 20)[1],
        timed(lambda: Outcomes(rates, plan, problem._scenarios.orebodies).objectives, 3)[1],
        timed(lambda: scheduling.audit(problem, schedule.moves, tables=schedule.tables))[1],
    ]
    listed = decision_moves(mine, 0, problem.periods)
    kinds = {"A block, with its cone": unit_moves(mine, state.plan, units)}
    names = ("Policy", "Reclaim", "Shovel", "Two shovels", "Trucks")
    kinds |= {name: listed[listed[:, 0] == kind] for kind, name in enumerate(names, start=1)}

    def rows() -> Rows:
        for name, each in kinds.items():
            (scored, _), seconds = timed(lambda own=each: state.try_each(own, 1e300), 5)
            yield [name, f"{1e6 * seconds / scored:.1f}", *(f"{whole * scored / seconds:,.0f}" for whole in whole_s)]

    names = ("The search's own", "numpy", "The audit")
    print_table(["Move", "µs", *(f"{name}, {1e3 * s:,.1f} ms" for name, s in zip(names, whole_s, strict=True))], rows())


def workers(folder: Path) -> None:
    """The same starts, so the ratio of times is that of starts in a given time."""
    problem, rates = _sample(folder)
    mine, found = pack(rates, problem._scenarios.orebodies), {}
    run_start(mine, Start((0, 0), 0.1, None), 0)  # compiles
    for count in (1, 2):
        with open_workers(count, None, 1) as pool:
            grasp = Grasp(mine, Effort(3600, 0, 60, 4))
            found[count] = grasp, timed(lambda each=grasp, own=pool: each.run(own, lambda: None))[1]
    rows = [
        [
            count,
            grasp.starts,
            f"{seconds:.1f}",
            f"{found[1][1] / seconds:.2f}",
            np.array_equal(grasp.pool[0].plan, found[1][0].pool[0].plan),
        ]
        for count, (grasp, seconds) in found.items()
    ]
    print_table(["Workers", "Starts", "s", "Rate", "Same plan"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for job in (each for each in (exact, full, moves, workers) if each.__name__ in sys.argv or len(sys.argv) == 1):
            job(Path(scratch))
