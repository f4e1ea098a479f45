"""How far the edges of a network can move, with and without its short cuts, against networkx."""

import networkx as nx
import numpy as np
import pytest

from pgsec.engine.arrays import exact
from pgsec.engine.model.axis import Axis
from pgsec.engine.model.grid import Grid
from pgsec.engine.model.system import UNBOUNDED
from pgsec.engine.solvers.flows import Flows
from pgsec.engine.solvers.network import Network


def network(rng, codes, unit=1):
    """Rooms of all kinds. In half of the tables no cell has an upper bound."""
    sizes = [UNBOUNDED, 0, 1, 2, 3, 5, 8, 40]
    weights = rng.dirichlet([1, 0.4, 2, 2, 2, 2, 2, 1])
    down, up = rng.choice(sizes, (2, len(codes)), p=weights).tolist()
    if rng.random() < 0.5:
        up = [UNBOUNDED] * len(up)
    down, up = (exact([room * unit if room > 0 else room for room in rooms]) for rooms in (down, up))
    axes = tuple(Axis.flat(int(most) + 1) for most in codes.max(axis=0))
    return Network(Grid.of(axes, codes, down=down, up=up).relate(np.arange(len(codes))))


def blocks(rng):
    """Dense blocks with a few edges between them, so that some least cuts lie far from any edge's ends."""
    rows, columns = rng.integers(0, rng.integers(1, 4), (2, rng.integers(7, 13)))
    return np.argwhere(rng.random((len(rows), len(columns))) < np.where(rows[:, None] == columns, 0.9, 0.12))


def cycles(rng):
    steps = np.arange(2 * (side := rng.integers(12, 20)))
    ring = np.column_stack([(steps + 1) // 2 % side, steps // 2])
    return np.unique(np.concatenate([ring, rng.integers(0, side + 1, (3, 2))]), axis=0)


def expected(system, variable, sign):
    graph = nx.DiGraph()
    for edge, ends in enumerate(zip(system.tail.tolist(), system.head.tolist(), strict=True)):
        for way in (1, -1):
            room = int(system.room(way)[edge])
            start, end = ends[::way]
            if edge != variable or way == sign:
                graph.add_edge(start, end if edge != variable else "sink")
                if room != UNBOUNDED:
                    graph[start][end if edge != variable else "sink"]["capacity"] = room
    far = int((system.head if sign > 0 else system.tail)[variable])
    graph.add_node(far)
    try:
        return nx.maximum_flow_value(graph, far, "sink", flow_func=nx.flow.edmonds_karp)
    except nx.NetworkXUnbounded:
        return None


@pytest.mark.parametrize("shape", [blocks, cycles])
def test_short_cuts_change_no_answer(shape):
    rng = np.random.default_rng(5)
    for _ in range(150):
        solver = network(rng, shape(rng), unit=[1, 10**20][rng.integers(2)])
        questions = [(variable, sign) for variable in range(len(solver.system)) for sign in (1, -1)]
        alone = [Network(solver.system).reach(*question) for question in questions]
        for _ in range(2):
            assert [solver.reach(*question) for question in questions] == alone
        limited = [4 if most is None else min(most, 4) for most in alone]
        assert [solver.reach(*question, 4) for question in questions] == limited
        for i in rng.integers(len(questions), size=3):
            assert alone[i] == expected(solver.system, *questions[i])


@pytest.mark.parametrize("dense", [True, False])
def test_most_edges_need_no_flow_of_their_own(dense, monkeypatch):
    steps = np.arange(1600)
    codes = np.column_stack(divmod(steps, 40) if dense else [(steps + 1) // 2 % 800, steps // 2])
    table = Grid.of((Axis.flat(800),) * 2, codes, down=np.random.default_rng(1).integers(1, 50, 1600))
    solver, flows, circulate = Network(table.relate(steps)), [], Flows.circulate
    monkeypatch.setattr(Flows, "circulate", lambda *arguments: flows.append(1) or circulate(*arguments))
    assert all(solver.reach(variable, sign) for variable in range(1600) for sign in (1, -1))
    assert len(flows) < 400
