import networkx as nx
import numpy as np
import pytest

from pitgraph.geometry.closure import Arcs, ClosureSolver
from pitgraph.geometry.dag import transitive_reduction


def smallest_closure(weights, pairs):
    """By networkx's minimum cut. Run from the sink's side, it gives the smallest of several best closures."""
    graph = nx.DiGraph((needed, node) for node, needed in pairs)
    graph.add_nodes_from(["gain", "loss", *range(len(weights))])
    for node, weight in enumerate(weights.tolist()):
        graph.add_edge(*((node, "gain") if weight > 0 else ("loss", node)), capacity=abs(weight))
    return nx.minimum_cut(graph, "loss", "gain")[1][1] - {"gain"}


@pytest.mark.parametrize("seed", range(60))
def test_cold_and_warm_solves_match_a_minimum_cut(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 70))
    pairs = rng.integers(count, size=(int(rng.integers(4 * count)), 2))
    pairs = np.sort(pairs, axis=1) if seed % 3 else pairs  # some graphs have cycles
    solver, weights = ClosureSolver(Arcs.from_pairs(count, *pairs.T)), rng.integers(-5, 5, count)
    for _ in range(5):
        assert set(np.flatnonzero(solver.solve(weights * 1.0))) == smallest_closure(weights, pairs.tolist())
        weights = weights + rng.integers(-3, 4, count) * (rng.random(count) < 0.4)


@pytest.mark.parametrize("seed", range(15))
def test_a_graph_over_periods_matches_one_written_out(seed):
    rng, count, periods = np.random.default_rng(seed), 15, 1 + seed % 4
    pairs = np.sort(rng.integers(count, size=(25, 2)), axis=1)
    written = [(a + t * count, b + t * count) for t in range(periods) for a, b in pairs.tolist()]
    written += [(node, node + count) for node in range(count * (periods - 1))]
    solver = ClosureSolver(Arcs.over_periods(count, *pairs.T, periods))
    for weights in rng.integers(-9, 9, (3, count * periods)):
        assert set(np.flatnonzero(solver.solve(weights * 1.0))) == smallest_closure(weights, written)


def test_a_small_margin_survives_beside_large_values():
    solver = ClosureSolver(Arcs.from_pairs(2, np.array([0]), np.array([1])))
    assert solver.solve(np.array([1e12 + 0.01, -1e12])).all()
    assert not solver.solve(np.array([1e12 - 0.01, -1e12])).any()


@pytest.mark.parametrize("seed", range(10))
def test_transitive_reduction_matches_networkx(seed):
    rng = np.random.default_rng(seed)
    pairs = np.sort(rng.integers(40, size=(200, 2)), axis=1)
    pairs = rng.permutation(40)[pairs[pairs[:, 0] != pairs[:, 1]]]
    expected = nx.transitive_reduction(nx.DiGraph(pairs.tolist())).edges
    assert sorted(map(tuple, transitive_reduction(np.arange(40), pairs).tolist())) == sorted(expected)
