"""Connectivity on arrays against networkx, on seeded random multigraphs."""

import random
from collections import defaultdict

import networkx as nx
import numpy as np
import pytest

from pgsec.engine.arrays import group
from pgsec.engine.connectivity import DepthFirstForest, components, reachable, search, strong_components


@pytest.fixture(scope="module")
def graphs():
    """Directed multigraphs with parallel arcs and isolated vertices, each also as the engine's arguments."""
    rng = random.Random(1)
    found = []
    for _ in range(300):
        n = rng.randint(0, 16)
        arcs = [rng.sample(range(n), 2) for _ in range(rng.randint(0, 2 * n) if n > 1 else 0)]
        graph = nx.empty_graph(n, nx.MultiDiGraph)
        graph.add_edges_from((tail, head, key) for key, (tail, head) in enumerate(arcs))
        found.append((graph, (n, *np.array(arcs, dtype=np.int64).reshape(-1, 2).T)))
    return found


def classes(labels):
    members = defaultdict(set)
    for position, label in enumerate(labels):
        members[label].add(position)
    return as_sets(members.values())


def as_sets(parts):
    return set(map(frozenset, parts))


def test_search_visits_in_depth_first_order(graphs):
    for graph, (n, tail, head) in graphs:
        found = search(n, tail, head, range(n))
        assert found.preorder.tolist() == list(nx.dfs_preorder_nodes(graph))
        assert found.postorder.tolist() == list(nx.dfs_postorder_nodes(graph))
        assert {head[arc]: tail[arc] for arc in found.arc if arc >= 0} == nx.dfs_predecessors(graph)


def test_reachable(graphs):
    for graph, arguments in graphs:
        sources = list(graph)[::5]
        expected = set(sources).union(*(nx.descendants(graph, source) for source in sources))
        assert set(np.flatnonzero(reachable(*arguments, sources))) == expected


def test_components_are_named_by_their_least_vertex(graphs):
    for graph, arguments in graphs:
        expected = {vertex: min(part) for part in nx.weakly_connected_components(graph) for vertex in part}
        assert dict(enumerate(components(*arguments))) == expected


def test_strong_components_are_named_by_a_member(graphs):
    for graph, arguments in graphs:
        labels = strong_components(*arguments)
        assert classes(labels) == as_sets(nx.strongly_connected_components(graph))
        assert (labels[labels] == labels).all()


def test_bridges(graphs):
    for graph, arguments in graphs:
        undirected = graph.to_undirected()
        expected = {key for u, v in nx.bridges(undirected) for key in undirected[u][v]}
        assert set(np.flatnonzero(DepthFirstForest(*arguments).bridges())) == expected


def test_blocks(graphs):
    for graph, arguments in graphs:
        expected = as_sets(
            {key for _, _, key in graph.subgraph(block).edges(keys=True)}
            for block in nx.biconnected_components(nx.Graph(graph))
        )
        blocks = DepthFirstForest(*arguments).blocks()
        assert classes(blocks) == expected
        assert set(blocks) == set(range(len(expected)))


def test_cut_vertices(graphs):
    for graph, arguments in graphs:
        expected = set(nx.articulation_points(nx.Graph(graph)))
        assert set(np.flatnonzero(DepthFirstForest(*arguments).cut_vertices())) == expected


def test_subtrees_follow_the_parent_edges(graphs):
    for _, (n, tail, head) in graphs:
        forest = DepthFirstForest(n, tail, head)
        tree = nx.empty_graph(n, nx.DiGraph)
        for child in np.flatnonzero(forest.parent >= 0):
            edge = forest.parent_edge[child]
            assert {tail[edge], head[edge]} == {child, forest.parent[child]}
            assert forest.lower_ends()[edge] == child
            tree.add_edge(forest.parent[child], child)
        for vertex in range(n):
            assert set(forest.subtree(vertex)) == {vertex, *nx.descendants(tree, vertex)}


def test_a_loop_is_no_bridge_and_makes_no_cut_vertex():
    forest = DepthFirstForest(2, np.array([0, 1]), np.array([1, 1]))
    assert forest.bridges().tolist() == [True, False]
    assert not forest.cut_vertices().any()


def test_a_path_longer_than_the_stack_and_than_16_bit_keys():
    n = 70_000
    tail = np.arange(n - 1)
    forest = DepthFirstForest(n, tail, tail + 1)
    assert forest.bridges().all()
    assert np.flatnonzero(~forest.cut_vertices()).tolist() == [0, n - 1]
    assert len(set(strong_components(n, np.append(tail, n - 1), np.append(tail + 1, 0)))) == 1


@pytest.mark.parametrize("count", [1, 2**16, 2**16 + 1, 2**17, 300_000, 2**24 + 5])
def test_arcs_are_grouped_in_order_however_many_vertices_there_are(count):
    drawn = np.random.default_rng(count).integers(0, count, 3000)
    for keys in (drawn[:0], np.concatenate([drawn, [count - 1, 0], drawn]), drawn[drawn >> 16 != 1] // 2):
        order, start = group(keys, count)
        assert np.array_equal(order, np.argsort(keys, kind="stable"))
        assert np.array_equal(start, np.searchsorted(np.sort(keys), np.arange(count + 1)))
