"""Compiled walks over precedence arcs, in the form that `closure.Arcs` describes."""

import numpy as np

from ..formats.arrays import Floats, Ints, Mask
from .jit import kernel


@kernel
def mark_required(nodes: Ints, rule: Ints, begin: Ints, end: Ints, steps: Ints, marked: Mask) -> None:
    for node in nodes[::-1]:
        if marked[node]:
            for arc in range(begin[rule[node]], end[rule[node]]):
                marked[np.uint32(node + steps[arc])] = True


@kernel
def pass_up_least(nodes: Ints, rule: Ints, begin: Ints, end: Ints, steps: Ints, values: Floats) -> None:
    for node in nodes[::-1]:
        if values[node] < np.inf:
            for arc in range(begin[rule[node]], end[rule[node]]):
                other = np.uint32(node + steps[arc])
                values[other] = min(values[other], values[node])


@kernel
def mark_dependent(nodes: Ints, rule: Ints, begin: Ints, end: Ints, steps: Ints, marked: Mask) -> None:
    seen_any = False
    for node in nodes:
        if seen_any and not marked[node]:
            for arc in range(begin[rule[node]], end[rule[node]]):
                if marked[np.uint32(node + steps[arc])]:
                    marked[node] = True
                    break
        seen_any |= marked[node]


@kernel
def mining_order(rule: Ints, begin: Ints, end: Ints, steps: Ints) -> Ints:
    """A topological order, given arcs from each node to those that wait for it. Short if there is a cycle."""
    waiting = np.zeros(len(rule), dtype=np.int32)
    for node in range(len(rule)):
        for arc in range(begin[rule[node]], end[rule[node]]):
            waiting[node + steps[arc]] += 1
    order = np.empty(len(rule), dtype=np.int32)
    count = done = 0
    for node in range(len(rule)):
        if waiting[node] == 0:
            order[count] = node
            count += 1
    while done < count:
        node = order[done]
        done += 1
        for arc in range(begin[rule[node]], end[rule[node]]):
            waiting[node + steps[arc]] -= 1
            if waiting[node + steps[arc]] == 0:
                order[count] = node + steps[arc]
                count += 1
    return order[:count]


@kernel
def group_arcs(
    rule: Ints,
    begin: Ints,
    end: Ints,
    steps: Ints,
    groups: Ints,
    nodes: Ints,
    groups_by_node: Ints,
    sorted_nodes: Ints,
    first: Ints,
    leads_on: Mask,
) -> Ints:
    """Distinct (group, required group) pairs, walking on through nodes that hold no group.

    The members come twice: sorted by group, and sorted by node, where `first` finds those of a node.
    """
    visited_by = np.full(len(rule), -1, dtype=np.int32)
    listed_for = np.full(groups[-1] + 1, -1, dtype=np.int64)
    stack = np.empty(len(rule) + 1, dtype=np.int32)
    pairs = []
    for member in range(len(groups)):
        group = groups[member]
        listed_for[group] = group
        stack[0], size = nodes[member], 1
        while size:
            size -= 1
            node = stack[size]
            for arc in range(begin[rule[node]], end[rule[node]]):
                other = node + steps[arc]
                if not leads_on[other] or visited_by[other] == group:
                    continue
                visited_by[other] = group
                at = first[other]
                if at < 0:
                    stack[size] = other
                    size += 1
                while 0 <= at < len(sorted_nodes) and sorted_nodes[at] == other:
                    if listed_for[groups_by_node[at]] != group:
                        listed_for[groups_by_node[at]] = group
                        pairs.append((group, groups_by_node[at]))
                    at += 1
    result = np.empty((len(pairs), 2), dtype=np.int64)
    for at in range(len(pairs)):
        result[at, 0], result[at, 1] = pairs[at]
    return result


@kernel
def essential_arcs(order: Ints, begin: Ints, end: Ints, requires: Ints) -> Mask:
    """The transitive reduction. Each node's arcs must be sorted with the latest in `order` first."""
    rank = np.empty(len(order), dtype=np.int32)
    for at in range(len(order)):
        rank[order[at]] = at
    essential = np.zeros(len(requires), dtype=np.bool_)
    reached_from = np.full(len(order), -1, dtype=np.int32)
    stack = np.empty(len(order), dtype=np.int32)
    for node in order:
        for arc in range(begin[node], end[node]):
            if reached_from[requires[arc]] == node:
                continue
            essential[arc] = True
            earliest = rank[requires[end[node] - 1]]
            stack[0], size = requires[arc], 1
            while size:
                size -= 1
                current = stack[size]
                for onward in range(begin[current], end[current]):
                    other = requires[onward]
                    if essential[onward] and rank[other] >= earliest and reached_from[other] != node:
                        reached_from[other], stack[size] = node, other
                        size += 1
    return essential
