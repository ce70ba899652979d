"""The `carbon` sample from several seeds, its smoothing and carbon sweep, and the Marvin project."""

import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness import data_folder, print_table

from pitgraph import project, samples

Row = tuple[object, ...]


def seeds(folder: Path) -> Iterator[Row]:
    for seed in range(5):
        file = samples.write_sample("carbon", folder / str(seed), seed=seed)
        summary = project.run(project.read_project(file, {"search.gap": 0.02})).summary
        figures = (summary["search_seconds"], f"{100 * summary['gap']:.2f}", len(summary["violations"]))
        yield seed, f"{summary['units']:,}", *figures


def smoothing(folder: Path) -> Iterator[Row]:
    results = project.run(project.read_project(samples.write_sample("carbon", folder), {"search.smoothing": 0.005}))
    [note] = (note for note in results.summary["notes"] if note.startswith("Smoothing"))
    yield f"{100 * results.summary['gap']:.2f}", note


def sweep(folder: Path) -> Iterator[Row]:
    file, fixed = samples.write_sample("carbon", folder), {"search.time_limit_s": 20}
    table = project.compare(file, {"carbon.price": [15, 30, 45, 60]}, folder / "sweep", overrides=fixed)
    for row in table.itertuples():
        millions = (f"{value / 1e6:,.2f}" for value in (row.npv, row.carbon_cost, row.gap_money, row.mined_t))
        yield row.scenario, *millions, f"{row.co2e_t / 1e3:.1f}"


def marvin_project(folder: Path) -> Path:
    """The project file shown in the manual, beside its block model."""
    page = (Path(__file__).parents[1] / "docs" / "project-file.md").read_text(encoding="utf-8")
    shutil.copy(data_folder() / "blocks" / "marvin.csv", folder)
    (folder / "marvin.toml").write_text(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)[0])
    return folder / "marvin.toml"


def marvin(folder: Path) -> Iterator[Row]:
    for kind in ("cuts", "blocks"):
        summary = project.run(project.read_project(marvin_project(folder), {"units.kind": kind})).summary
        money = (f"{summary[key]:,.0f}" for key in ("npv", "bound"))
        yield f"{summary['units']:,} {kind}", *money, f"{summary['seconds']:.0f}", len(summary["violations"])


PARTS = {
    seeds: ["Seed", "Blocks in the pit", "Seconds to 2 %", "Gap, %", "Violations"],
    smoothing: ["Gap, %", "Smoothing"],
    sweep: ["Scenario", "NPV, M$", "Carbon cost, M$", "Gap, M$", "Mined, Mt", "CO2e, kt"],
    marvin: ["Units", "NPV", "Bound", "Seconds in all", "Violations"],
}

if __name__ == "__main__":
    for part, columns in PARTS.items():
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with tempfile.TemporaryDirectory() as scratch:
                print_table(columns, part(Path(scratch)))
