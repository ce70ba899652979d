"""Hochbaum's pseudoflow algorithm, specialised to maximum closure.

Node v requires the nodes v + steps[a] for a in begin[rule[v]] .. end[rule[v]]. That one form holds a slope
pattern shared by a whole grid, explicit arcs (a rule per node) and a graph repeated over periods.

Arcs have no capacity, so flow runs only on the arcs of a forest. A root's `flow` is its tree's excess. Any other
node's is the flow to its parent: positive if it requires the parent, negative if the parent requires it.
A label is a lower bound on the distance to a deficit, and never falls from parent to child.
"""

import numpy as np

from ..formats.arrays import Array, Ints, Mask
from .jit import hot_kernel, kernel

NONE = -1
ABSENT = -2  # the label of a node that takes no part

# Columns of `links`, kept side by side so that one cache line serves a node.
PARENT, CHILD, NEXT, PREVIOUS, ARC = range(5)


@hot_kernel
def _attach(links: Array, node: int, parent: int) -> None:
    first = links[parent, CHILD]
    links[node, PARENT], links[node, NEXT], links[node, PREVIOUS] = parent, first, NONE
    links[parent, CHILD] = node
    if first != NONE:
        links[first, PREVIOUS] = node


@hot_kernel
def _detach(links: Array, node: int) -> None:
    before, after = links[node, PREVIOUS], links[node, NEXT]
    if before == NONE:
        links[links[node, PARENT], CHILD] = after
    else:
        links[before, NEXT] = after
    if after != NONE:
        links[after, PREVIOUS] = before
    links[node, PARENT] = NONE


@kernel
def plant(nodes: Ints, weights: Ints, links: Array, flow: Ints, warm: bool) -> None:
    """Give each node its weight. A warm start keeps every tree arc that can still carry its subtree's total."""
    if not warm:
        for at in range(len(nodes)):
            node = nodes[at]
            links[node, PARENT] = links[node, CHILD] = NONE
            flow[node] = weights[at]
        return
    order = np.empty(len(nodes), dtype=np.int32)
    upward = np.empty(len(nodes), dtype=np.bool_)
    count = 0
    for node in nodes:
        if links[node, PARENT] == NONE:
            order[count] = node
            count += 1
    for at in range(len(nodes)):
        child = links[order[at], CHILD]
        while child != NONE:
            order[count], upward[count] = child, flow[child] > 0
            count += 1
            child = links[child, NEXT]
    for at in range(len(nodes)):
        flow[nodes[at]] = weights[at]
    for at in range(len(nodes) - 1, -1, -1):
        node = order[at]
        parent = links[node, PARENT]
        if parent != NONE:
            if flow[node] != 0 and (flow[node] > 0) == upward[at]:
                flow[parent] += flow[node]
            else:
                _detach(links, node)


@hot_kernel
def _enqueue(links: Array, heads: Ints, tails: Ints, root: int, level: int) -> None:
    # A root has no siblings, so its NEXT is free to chain the queue.
    links[root, NEXT] = NONE
    if heads[level] == NONE:
        heads[level] = root
    else:
        links[tails[level], NEXT] = root
    tails[level] = root


@hot_kernel
def _merge(links: Array, flow: Ints, label: Ints, heads: Ints, tails: Ints, root: int, node: int, target: int) -> int:
    """Hang `root`'s tree from `target` by `node`, and push its excess across. Returns the lowest label queued."""
    excess = flow[root]
    parent, carried = target, np.int64(0)
    while node != NONE:
        above, old = links[node, PARENT], flow[node]
        if above != NONE:
            _detach(links, node)
        _attach(links, node, parent)
        flow[node] = carried
        parent, carried, node = node, -old, above
    node, lowest = root, label[root]
    while links[node, PARENT] != NONE:
        above = links[node, PARENT]
        room = -flow[node]
        flow[node] += excess
        if 0 < room <= excess:
            _detach(links, node)
            if room < excess:
                _enqueue(links, heads, tails, node, label[node])
                lowest = label[node]
            excess = room
        node = above
    flow[node] += excess
    if 0 < flow[node] <= excess:
        _enqueue(links, heads, tails, node, label[node])
        lowest = label[node]
    return int(lowest)


@hot_kernel
def drain(
    nodes: Ints, rule: Ints, begin: Ints, end: Ints, steps: Ints, links: Array, flow: Ints, label: Ints, work: Ints
) -> None:
    """Move excess toward deficits, lowest label first, until a gap in the labels shows that none can arrive.

    `work` is three rows of zeros, with a column for each label that there could be.
    """
    heads, tails, population = work[0], work[1], work[2]
    heads[0] = NONE
    population[0] = len(nodes)
    for node in nodes:
        label[node] = 0
        links[node, ARC] = begin[rule[node]]
        if links[node, PARENT] == NONE and flow[node] > 0:
            _enqueue(links, heads, tails, node, 0)
    level, highest = 0, 0
    while level <= highest:
        root = heads[level]
        if root == NONE:
            level += 1
            continue
        if level > 0 and population[level - 1] == 0:
            return
        heads[level] = links[root, NEXT]
        # Walk the part of the tree that shares the root's label, looking for an arc one label down.
        node, target = root, NONE
        while node != NONE:
            if level > 0:
                arc, last = links[node, ARC], end[rule[node]]
                while arc < last and label[np.uint32(node + steps[np.uint32(arc)])] != level - 1:
                    arc += 1
                links[node, ARC] = arc
                if arc < last:
                    target = node + steps[arc]
                    break
            following = links[node, CHILD]
            while True:
                while following != NONE and label[following] != level:
                    following = links[following, NEXT]
                if following != NONE:
                    break
                label[node] = level + 1
                links[node, ARC] = begin[rule[node]]
                population[level] -= 1
                population[level + 1] += 1
                if node == root:
                    break
                following, node = links[node, NEXT], links[node, PARENT]
            node = following
        if target == NONE:
            if level == highest:
                highest += 1
                heads[highest] = NONE
            _enqueue(links, heads, tails, root, level + 1)
        else:
            level = _merge(links, flow, label, heads, tails, root, node, target)


@kernel
def reached_by_excess(
    nodes: Ints, rule: Ints, begin: Ints, end: Ints, steps: Ints, links: Array, flow: Ints, label: Ints
) -> Mask:
    """The smallest maximum closure: all that the remaining excess can reach. Leaves every label ABSENT."""
    stack = np.empty(len(nodes), dtype=np.int32)
    size = 0
    for node in nodes:
        if links[node, PARENT] == NONE and flow[node] > 0:
            label[node], stack[size] = ABSENT, node
            size += 1
    while size:
        size -= 1
        node = stack[size]
        for arc in range(begin[rule[node]], end[rule[node]]):
            other = np.uint32(node + steps[np.uint32(arc)])
            if label[other] != ABSENT:
                label[other], stack[size] = ABSENT, other
                size += 1
        # Every tree arc carries flow, so it can be crossed either way.
        other = links[node, PARENT]
        if other != NONE and label[other] != ABSENT:
            label[other], stack[size] = ABSENT, other
            size += 1
        other = links[node, CHILD]
        while other != NONE:
            if label[other] != ABSENT:
                label[other], stack[size] = ABSENT, other
                size += 1
            other = links[other, NEXT]
    chosen = np.empty(len(nodes), dtype=np.bool_)
    for at in range(len(nodes)):
        chosen[at] = label[nodes[at]] == ABSENT
        label[nodes[at]] = ABSENT
    return chosen
