"""Prepare a pit layout for a GIS: shells, pushbacks, panels, cuts, design lines and ramps in one GeoPackage."""

import sys
from pathlib import Path

import numpy as np

from pitgraph import formats, geometry, routing, samples


def main(folder: Path) -> None:
    samples.write_sample("carbon", folder)  # synthetic data, in place of your own
    blocks = geometry.read_blocks(folder / "blocks.csv", crs="EPSG:32750")
    tonnes = blocks.values("density") * blocks.volumes_m3
    revenue = tonnes * blocks.values("fe") / 100 * 0.82 * 105

    def value_at(revenue_factor: float) -> np.ndarray:
        return np.asarray(np.maximum(revenue_factor * revenue - 18 * tonnes, 0) - 3.3 * tonnes)

    slope = geometry.slope_precedence(blocks, {0: 45, 180: 40})  # by azimuth: the south wall is flatter
    shells = geometry.nested_shells(blocks, value_at, np.linspace(0.5, 1, 21).tolist(), slope=slope)
    print(geometry.pit_by_pit(blocks, shells, tonnes=tonnes, value=value_at(1)).tail(3))

    pushbacks = geometry.choose_pushbacks(blocks, shells, 3, slope=slope, tonnes=tonnes, min_width_m=60)
    panels = geometry.cluster_panels(blocks, pushbacks, diagonal_m=300)
    numbers = geometry.cluster_cuts(blocks, panels, target_blocks=30, grade="fe", rock="rock")
    cuts = geometry.mining_units(
        blocks, numbers, slope=slope, tonnes=tonnes, grades=["fe"], pushbacks=pushbacks, labels={"panel": panels}
    )
    print(cuts.to_networkx())

    benches = geometry.bench_polygons(blocks, shells)
    roads = routing.lay_ramps(cuts, {"crusher": (640_670, 7_480_060), "dump": (639_340, 7_480_130)})
    layers = {
        "pushbacks": geometry.bench_polygons(blocks, pushbacks),
        "panels": geometry.bench_polygons(blocks, panels),
        "cuts": cuts.to_geodataframe(),
        "design": geometry.crests_and_toes(benches, height_m=10, face_angle_deg=70, berm_m=5, smoothing_m=15),
        "roads": routing.roads_to_geodataframe(roads),
    }
    print("Wrote", *formats.write_layers(layers, folder / "layout.gpkg"))


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "layout-example"))
