"""Loaded travel times against a dispatch system's, and the haul table against a search for each block."""

import networkx as nx
import numpy as np
import pandas as pd
from harness import box, data_folder, print_table, timed
from scipy import optimize

from pitgraph import geometry, routing

_GRADES = {"below -7": (-99, -7), "-7 to -2": (-7, -2), "-2 to 2": (-2, 2), "2 to 7": (2, 7), "above 7": (7, 99)}


def recorded_edges() -> pd.DataFrame:
    folder = data_folder() / "roads"
    edges, z = pd.read_csv(folder / "edges.csv"), pd.read_csv(folder / "nodes.csv").set_index("id")["z"]
    edges["rise_m"] = z[edges["to"]].to_numpy() - z[edges["from"]].to_numpy()
    edges["grade_pct"] = 100 * edges["rise_m"] / edges["length_m"]
    return edges.query("closed == 0 and length_m > 0 and loaded_s > 0")


def errors(edges: pd.DataFrame, fitted: np.ndarray) -> np.ndarray:
    """Relative errors of a 300 t truck with this power, loaded speed limit and rolling resistance."""
    power_kw, limit_kmh, rolling_pct = fitted
    truck = routing.Truck("fitted", 210, 300, power_kw, 60, loaded_limit_kmh=limit_kmh, retarder_kw=4500)
    hours = truck.travel(edges["length_m"], edges["rise_m"], loaded=True, rolling_resistance_pct=rolling_pct).hours
    return np.asarray(np.abs(3600 * hours / edges["loaded_s"] - 1))


def travel_times(splits: int = 10) -> None:
    edges, held_out = recorded_edges(), []
    # Both directions of a road fall in the same half, or one would give the other away.
    road = pd.factorize(edges[["from", "to"]].apply(frozenset, axis=1))[0]
    for seed in range(splits):
        known = (np.random.default_rng(seed).permutation(road.max() + 1) % 2 == 0)[road]
        fit = optimize.differential_evolution(
            lambda x, part=edges[known]: np.minimum(errors(part, x), 0.5).mean(),
            [(1000, 5000), (10, 60), (1, 8)],
            rng=seed,
        )
        held_out.append(edges[~known].assign(error=errors(edges[~known], fit.x), split=seed))
    tested = pd.concat(held_out)
    bands = {name: f"{low} <= grade_pct < {high}" for name, (low, high) in _GRADES.items()} | {"all": "length_m > 0"}
    print_table(
        ["Grade, %", "Edges", "Median error, %"],
        [(name, len(edges.query(q)), f"{100 * tested.query(q)['error'].median():.1f}") for name, q in bands.items()],
    )
    by_split = 100 * tested.groupby("split")["error"].median()
    print(f"\nBy split: {by_split.min():.1f} to {by_split.max():.1f} %")


def haul_table() -> None:
    blocks = box((330, 330, 20))
    i, j, k = blocks.indices.T
    inside = np.hypot(i - 165, j - 165) <= 117 + k
    units = geometry.mining_units(blocks, inside, slope=geometry.explicit_precedence(blocks, []), tonnes=2500.0)
    rng, drawn = (
        np.random.default_rng(0),
        nx.convert_node_labels_to_integers(nx.grid_2d_graph(72, 72), label_attribute="at"),
    )
    for data in drawn.nodes.values():
        x, y = np.array(data.pop("at")) * 50 + rng.uniform(-12, 12, 2)
        data.update(x=3400 + x, y=y, z=200.0)
    corners = rng.choice(len(drawn), 5, replace=False)
    places = {f"place {at}": tuple(drawn.nodes[node][axis] for axis in "xyz") for at, node in enumerate(corners)}
    roads = routing.lay_ramps(units, places, roads=drawn.to_directed())
    hauls, find_s = timed(lambda: routing.find_hauls(roads, units, places))
    table, table_s = timed(hauls.table)

    graph, sample = hauls.roads, table.sample(200, random_state=0)
    node_at = {tuple(round(data[axis], 3) for axis in "xyz"): node for node, data in graph.nodes(data=True)}
    ends = {name: node for node, name in graph.nodes(data="destination") if name}
    search_s = 0.0
    for row in sample.itertuples():
        points = (tuple(round(value, 3) for value in point) for point in hauls.line(row.unit, row.destination).coords)
        entry = next(node_at[point] for point in points if point in node_at)
        found, seconds = timed(
            lambda a=entry, b=ends[row.destination]: nx.dijkstra_path_length(graph, a, b, "length_m")
        )
        assert np.isclose(row.bench_m + found, row.length_m, atol=1e-3)
        search_s += seconds
    ours, theirs = find_s + table_s, search_s / len(sample) * len(table)
    print(
        f"\n{len(units):,} blocks × {len(places)} destinations over {graph.number_of_edges():,} edges: {ours:.1f} s, "
        f"against {theirs / 3600:.1f} h at the rate of {len(sample)} single searches, or {theirs / ours:,.0f} times"
    )


if __name__ == "__main__":
    travel_times()
    haul_table()
