"""Pits and shells beside pymineflow, memory on 10 million blocks, and how clustering scales."""

import sys
from collections.abc import Iterator

import numpy as np
from harness import box, data_folder, print_table, run_child, timed
from scipy import ndimage

from pitgraph import geometry

Row = tuple[object, ...]


def synthetic_values(shape: tuple[int, int, int], seed: int = 0) -> np.ndarray:
    """Whole-number values of a patchy orebody under waste."""
    rng = np.random.default_rng(seed)
    z, y, x = np.ogrid[tuple(slice(0, 1, count * 1j) for count in shape[::-1])]
    patches = ndimage.gaussian_filter(rng.standard_normal(shape[::-1], dtype=np.float32), 3)
    body = np.exp(-(((x - 0.5) / 0.2) ** 2 + ((y - 0.5) / 0.17) ** 2 + ((z - 0.4) / 0.25) ** 2))
    return np.maximum(900 * body * np.exp(0.7 * patches / patches.std()) - 300, -100).astype(np.int64).reshape(-1)


def beside_pymineflow(name: str, shape: tuple[int, int, int], values: np.ndarray) -> Iterator[Row]:
    import pymineflow

    blocks, factors = box(shape), np.linspace(0.05, 1, 20).round(2).tolist()
    i, j, k = blocks.indices.T
    for benches in (8, shape[2]):
        rule = {"block_size": (1, 1, 1), "slopes": 45, "n_benches": benches}
        ours, our_s = timed(lambda b=benches: geometry.ultimate_pit(blocks, values, slope=45, benches=b), 3)
        theirs, their_s = timed(lambda rule=rule: pymineflow.ultimate_pit(values, ix=i, iy=j, iz=k, **rule), 3)
        assert ours.value == theirs.value
        yield name, f"pit, {benches} benches", f"{our_s:.2f}", f"{their_s:.2f}", f"{our_s / their_s:.2f}"
    gain, loss, columns = np.maximum(values, 0), np.minimum(values, 0), {"IX": i, "IY": j, "IZ": k, "VALUE": values}
    shells, our_s = timed(
        lambda: geometry.nested_shells(blocks, lambda factor: factor * gain + loss, factors, slope=45, benches=8), 3
    )
    nested, their_s = timed(
        lambda: pymineflow.nested_pits(columns, block_size=(1, 1, 1), slopes=45, n_benches=8, factors=factors), 3
    )
    for number, factor in enumerate(factors, start=1):
        worth, inside = factor * gain + loss, (nested.numbers > 0) & (nested.numbers <= number)
        assert np.isclose(worth[shells.within(number)].sum(), worth[inside].sum(), rtol=1e-6)
    yield name, "20 shells, 8 benches", f"{our_s:.2f}", f"{their_s:.2f}", f"{our_s / their_s:.2f}"


def large_pit() -> None:
    blocks, values = box((400, 400, 63)), synthetic_values((400, 400, 63))
    pit, seconds = timed(lambda: geometry.ultimate_pit(blocks, values, slope=45))
    print(f"{len(blocks):,} blocks, {pit.block_count:,} in the pit, full-height cone: {seconds:.1f} s", end="")


def clustering_seconds(shape: tuple[int, int, int]) -> tuple[float, float]:
    blocks, grade = box(shape), synthetic_values(shape)
    panels, panel_s = timed(lambda: geometry.cluster_panels(blocks, np.ones(len(blocks), dtype=int)), 2)
    return panel_s, timed(lambda: geometry.cluster_cuts(blocks, panels, grade=grade), 2)[1]


def main() -> None:
    bauxite = np.loadtxt(data_folder() / "blocks" / "bauxite_values.dat", dtype=np.int64)
    models = [
        ("Bauxite", (120, 120, 26), bauxite),
        ("Synthetic, 2 M", (200, 200, 50), synthetic_values((200, 200, 50))),
    ]
    rows = (row for model in models for row in beside_pymineflow(*model))
    print_table(["Model", "Job", "pitgraph, s", "pymineflow, s", "Ratio"], rows)
    printed, peak_gb = run_child([__file__, "large"], seconds=900)
    print(f"\n{printed}, {peak_gb:.1f} GB at most")
    small, large = clustering_seconds((100, 100, 10)), clustering_seconds((224, 224, 20))
    steps = zip(("Panels", "Cuts"), small, large, strict=True)
    print_table(
        ["Clustering", "100,000 blocks, s", "1 million, s", "Ratio"],
        [(name, f"{a:.2f}", f"{b:.1f}", f"{b / a:.1f}") for name, a, b in steps],
    )


if __name__ == "__main__":
    large_pit() if sys.argv[1:] == ["large"] else main()
