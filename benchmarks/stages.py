"""Time and memory for each stage of a run, at each sample's usual size and at ten times its blocks."""

import json
import resource
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from harness import print_table, run_child

from pitgraph import project, samples

_STAGES = (
    "reading",
    "finding the pit",
    "forming pushbacks and cuts",
    "routing hauls",
    "planning",
    "auditing and writing",
)
_SEARCH_S = 60


def measure(file: Path) -> None:
    seconds, peak_gb, current = defaultdict(float), {}, ["reading", time.perf_counter()]

    def enter(stage: str) -> None:
        seconds[current[0]] += time.perf_counter() - current[1]
        peak_gb[current[0]] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
        current[:] = [stage if stage in _STAGES else "planning", time.perf_counter()]

    settings = project.read_project(file, {"search.time_limit_s": _SEARCH_S})
    summary = project.run(
        settings,
        file.parent / "out",
        progress=lambda step: enter(step.stage.replace("finding crusher sites", "routing hauls")),
    ).summary
    enter("planning")
    print(
        json.dumps(
            [
                summary["pit"]["blocks"],
                len(summary["violations"]),
                "" if summary["gap"] is None else f"{100 * summary['gap']:.2f}",
                *(f"{seconds[each]:.1f} ({peak_gb[each]:.1f})" for each in _STAGES),
            ]
        )
    )


def rows(names: list[str]) -> Iterator[list[object]]:
    for name in names:
        for scale in (1, 10):
            with tempfile.TemporaryDirectory() as scratch:
                text, gb = run_child([__file__, samples.write_sample(name, scratch, scale=scale)], seconds=600)
            blocks, *figures = json.loads(text) if text else [0, "no plan"]
            yield [name, f"{blocks:,}", *figures, f"{gb:.1f}"]


if __name__ == "__main__":
    if sys.argv[-1].endswith(".toml"):
        measure(Path(sys.argv[-1]))
    else:
        columns = [
            "Sample",
            "Blocks in the pit",
            "Violations",
            "Gap, %",
            *(f"{each.capitalize()}, s (GB)" for each in _STAGES),
            "GB with solvers",
        ]
        print_table(columns, rows(sys.argv[1:] or list(samples.SAMPLES)))
