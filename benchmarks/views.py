"""Opening a plan of a million blocks, beside drawing each block as a cube."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import print_table, run_child, timed

from pitgraph import project, samples, viz

_SIDE, _BENCHES = 200, 25


def write_large_plan(folder: Path) -> None:
    """A small sample's results, with a synthetic box of blocks in place of its pit."""
    file = samples.write_sample("carbon", folder / "input", scale=0.05)
    results = project.run(project.read_project(file, {"search.time_limit_s": 2}))
    k, j, i = np.indices((_BENCHES, _SIDE, _SIDE)).reshape(3, -1)
    corner, reach = (
        np.array([639_500.0, 7_479_500.0, 475.0]),
        np.hypot(i - _SIDE / 2, j - _SIDE / 2) + 2 * (_BENCHES - k),
    )
    blocks = results.tables["block_schedule"].sample(len(i), replace=True, random_state=0, ignore_index=True)
    blocks[["x", "y", "z"]] = corner + 5 * (np.column_stack([i, j, k]) + 0.5)
    blocks = blocks.assign(period=pd.qcut(reach, 5, labels=False) + 1, mined_share=1.0)
    tables = {"block_schedule": blocks, "ground": blocks.loc[k == 0, ["x", "y"]].assign(z=600.0)}
    grid = {"origin": corner.tolist(), "size": [5.0] * 3, "shape": [_SIDE, _SIDE, _BENCHES], "rotation_deg": 0.0}
    large = viz.Results({**results.summary, "grid": grid}, {**results.tables, **tables}, results.layers)
    project.write_results(large, folder / "plan")


def draw(folder: Path, way: str) -> None:
    import pyvista as pv

    results, read_s = timed(lambda: project.read_results(folder))
    viz.can_render()

    def picture(period: int) -> None:
        if way == "surfaces":
            return viz.save_view(results, folder / "view.png", colour_by="period", period=period)
        left = results.tables["block_schedule"].query(f"period > {period}")
        centres = pv.PolyData(left[["x", "y", "z"]].to_numpy() - results.grid.origin)
        centres["period"] = left["period"].to_numpy()
        plotter = pv.Plotter(off_screen=True, window_size=[1200, 700])
        plotter.add_mesh(centres.glyph(geom=pv.Cube(x_length=5, y_length=5, z_length=5), scale=False, orient=False))
        plotter.screenshot(folder / "cubes.png")
        return plotter.close()

    print(read_s, timed(lambda: picture(1))[1])


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        write_large_plan(folder := Path(scratch))
        rows = []
        for way in ("surfaces", "cubes"):
            text, gb = run_child([__file__, folder / "plan", way], seconds=600)
            rows.append([way, *(f"{float(each):.1f}" for each in text.split()), f"{gb:.1f}"])
        print_table(["Drawing", "Reading, s", "First picture, s", "GB"], rows)
        print(f"report.html: {(folder / 'plan' / 'report.html').stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    draw(Path(sys.argv[1]), sys.argv[2]) if len(sys.argv) > 1 else main()
