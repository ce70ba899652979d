"""Look into a schedule in 3D: a section through the pit, one cut with its route, and meshes for your own scenes."""

import sys
from pathlib import Path

from pitgraph import project, samples, viz


def main(folder: Path) -> None:
    file = samples.write_sample("carbon", folder / "input", scale=0.3)  # synthetic data, in place of your own
    settings = project.read_project(file, {"units.kind": "cuts", "search.gap": 0.05})
    results = project.run(settings, folder / "plan")  # or project.read_results(folder / "plan")

    surface = viz.pit_mesh(results, period=2)
    print(f"The pit's floor is at {surface.points[surface.regular_faces[surface['block'] >= 0], 2].min():.0f} m.")
    print(f"The busiest road carries {viz.traffic_mesh(results, period=2)['tonnes'].max():,.0f} t in period 2.")
    viz.save_view(results, folder / "blocks.vtu")  # for ParaView

    if viz.can_render():
        dirtiest = results.moves.loc[(results.moves["co2e_t"] / results.moves["tonnes"]).idxmax(), "source"]
        middle = results.tables["units"][["x", "y", "z"]].mean().tolist()
        section = (middle, (0, -1, 0))
        viz.save_view(
            results, folder / "section.png", colour_by=["fe", "co2e"], period=1, section=section, unit=dirtiest
        )
        # To turn it by hand: viz.schedule_plotter(results, section=section).show()


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "inspection-example"))
