"""Road graphs from centrelines, or from node and edge tables."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import shapely

from ..formats.arrays import Array
from ..formats.crs import metric_crs
from ..formats.errors import InputError, place, require_between, suggest
from ..formats.linework import LOCAL, read_lines, refuse_degrees
from ..formats.measures import METRES
from ..formats.points import coordinate_columns, table_points, unit_of_lengths
from ..formats.table import Table
from ..formats.table_reader import is_table_file, read_table
from ..geometry.surfaces import surface_elevation
from .graph import add_edge, editable, positions
from .noding import Noder, Repair
from .road_attributes import road_attributes, road_directions

_DRAPE_STEP_M = 20.0
_FROM, _TO = ("from", "source", "start", "from_node", "u"), ("to", "target", "end", "to_node", "v")


def read_roads(
    source: Any,
    *,
    nodes: Any = None,
    layers: Sequence[str] | None = None,
    crs: Any = None,
    length_unit: str | None = None,
    surface: Any = None,
    snap_m: float = 0.5,
    level_m: float = 2.0,
) -> nx.DiGraph:
    """A road graph from centrelines (see `formats.read_lines`), or from an edge table and its `nodes` table.

    Line ends within `snap_m` of another line join it, and so do lines that cross, unless their heights differ by
    more than `level_m`. Lines with no elevation are draped on `surface`: a mesh, or a function from rows of (x, y)
    to heights. An edge table may be given by its folder, with `edges.csv` and `nodes.csv` inside.
    `graph["repairs"]` and `graph["notes"]` say what was changed and assumed; see `road_findings`.
    """
    require_between("snap_m", snap_m, 0, 50)
    require_between("level_m", level_m, 0, 50)
    if isinstance(source, str | os.PathLike):
        path = Path(source) / "edges.csv" if Path(source).is_dir() else Path(source)
        if nodes is not None or is_table_file(path):
            edges = read_table(path)
            return _from_tables(edges, read_table(_nodes_beside(path) if nodes is None else nodes), crs, length_unit)
    elif nodes is not None:
        return _from_tables(read_table(source), read_table(nodes), crs, length_unit)
    return _from_lines(read_lines(source, layers=layers, crs=crs, length_unit=length_unit), surface, snap_m, level_m)


def is_edge_table(table: Table) -> bool:
    return bool(table.find(_FROM) and table.find(_TO))


def _nodes_beside(edges: Path) -> Path:
    for name in (edges.name.replace("edges", "nodes").replace("Edges", "Nodes"), "nodes.csv"):
        if name != edges.name and edges.with_name(name).is_file():
            return edges.with_name(name)
    raise InputError(f"{edges}: an edge table needs a node table. Put nodes.csv beside it, or name it as nodes.")


def _from_lines(frame: Any, surface: Any, snap_m: float, level_m: float) -> nx.DiGraph:
    name, roads = frame.attrs["source"], editable(None)
    roads.graph.update(crs=frame.crs, source=name, notes=list(frame.attrs["notes"]))
    table = Table(pd.DataFrame(frame.drop(columns="geometry")).set_axis(frame.index + 1).rename(columns=str), name)
    attributes, directions = road_attributes(table), road_directions(table) or [0] * len(frame)
    noder = Noder(_with_heights(frame.geometry.to_numpy(), surface, name, roads.graph["notes"]), snap_m, level_m)
    roads.graph.update(repairs=noder.repairs, next_node=len(noder.points))
    for start, end, line in noder.pieces():
        for point in (start, end):
            roads.add_node(point, **dict(zip("xyz", noder.points[point].tolist(), strict=True)))
        if directions[line] >= 0:
            add_edge(roads, start, end, **attributes[line])
        if directions[line] <= 0:
            add_edge(roads, end, start, **attributes[line])
    if not roads:
        raise InputError(f"{name}: every line has zero length. Draw the roads' centrelines.")
    _trim_overshoots(roads, snap_m)
    return roads


def _with_heights(lines: Array, surface: Any, name: str, notes: list[str]) -> Array:
    points, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
    flat = np.bincount(line, np.isnan(points[:, 2])) > 0
    # CAD files have no 2D lines: one drawn without heights lies at zero.
    at_zero = np.bincount(line, np.nan_to_num(points[:, 2]) != 0) == 0
    if surface is None:
        if flat.any() and not at_zero.all():
            where = place(points[flat[line]][0, :2])
            raise InputError(f"{name}: the line at {where} has no elevations. Add them, or give a surface to drape on.")
        if at_zero.all():
            notes.append("The roads have no elevations and were taken as level. Give a surface to drape them on.")
        return np.asarray(shapely.force_3d(shapely.force_2d(lines)) if at_zero.all() else lines)
    chosen = flat | at_zero.all()
    if not chosen.any():
        return lines
    points, line = shapely.get_coordinates(shapely.segmentize(lines[chosen], _DRAPE_STEP_M), return_index=True)
    heights = surface(points) if callable(surface) else surface_elevation(surface, points)
    if np.isnan(heights).any():
        where = place(points[np.isnan(heights)][0])
        raise InputError(
            f"{name}: the road at {where} runs off the surface. Extend the surface, or give it elevations."
        )
    notes.append(f"Draped {chosen.sum():,} lines with no elevations on the surface.")
    lines = lines.copy()
    lines[chosen] = shapely.linestrings(np.column_stack([points, heights]), indices=line)
    return lines


def _trim_overshoots(roads: nx.DiGraph, snap_m: float) -> None:
    plain = roads.to_undirected(as_view=True)
    for node in [node for node in roads if len(plain[node]) == 1]:
        for junction, data in list(plain[node].items()):
            if data["length_m"] <= snap_m and len(plain[junction]) > 2:
                x, y, z = positions(roads, [node])[0].tolist()
                roads.graph["repairs"].append(Repair("overshoot", (x, y, z), f"trimmed {data['length_m']:.2f} m"))
                roads.remove_node(node)


def _require_reach(edges: Table, column: str, lengths: Array, starts: Array, ends: Array) -> None:
    """One edge may be wrong, but if most are far shorter than the straight line, the unit is."""
    straight = np.linalg.norm(ends - starts, axis=1)
    known = np.flatnonzero((straight > 0) & (lengths >= 0))
    if len(known) and np.median(lengths[known] / straight[known]) < 0.5:
        row = known[(lengths[known] / straight[known]).argmin()]
        raise InputError(
            f"{edges.where(row)}: {column} makes this road {lengths[row]:g} m long, but its ends are "
            f"{straight[row]:,.0f} m apart. Put the column's unit in its name, as in length (km)."
        )


def _from_tables(edges: Table, nodes: Table, crs: Any, length_unit: str | None) -> nx.DiGraph:
    roads = editable(None)
    roads.graph.update(crs=None if crs == LOCAL else metric_crs(crs), source=edges.name, repairs=[])
    roads.graph["notes"] += [*nodes.notes, *edges.notes]
    names = nodes.labels(nodes.find(("id", "node", "node_id", "name")) or "id")
    points = table_points(nodes, length_unit)
    refuse_degrees(points, nodes.name)
    kinds = nodes.labels("kind") if nodes.find(["kind"]) else [""] * len(names)
    for row, (name, (x, y, z), kind) in enumerate(zip(names, points.tolist(), kinds, strict=True)):
        if name in roads or not name:
            raise InputError(f"{nodes.where(row)}: the id '{name}' is empty or used twice. Give each place its own.")
        roads.add_node(name, x=x, y=y, z=z, **({"kind": kind} if kind else {}))
    starts, ends = (edges.labels(edges.find(spellings) or spellings[0]) for spellings in (_FROM, _TO))
    column = edges.find(
        f"{name}{unit}" for unit in ("_m", "", "_ft", "_km", "_mi", "_miles", "_yd") for name in ("length", "distance")
    )
    lengths = edges.numbers(column, allow_missing=True) if column else np.full(len(starts), np.nan)
    if column:  # unmarked, a length is in the unit of the coordinates
        usual = unit_of_lengths(nodes, coordinate_columns(nodes) or (), length_unit)
        lengths = lengths * METRES.get(edges.unit_of(column) or "", METRES[usual])
        roads.graph["notes"] += edges.doubts_of_unit(column, METRES, usual)
        _require_reach(
            edges,
            column,
            lengths,
            pd.DataFrame(points, names).reindex(starts).to_numpy(),
            pd.DataFrame(points, names).reindex(ends).to_numpy(),
        )
    directions = road_directions(edges)
    if directions is None:
        no_way_back = nx.is_directed_acyclic_graph(nx.DiGraph(list(zip(starts, ends, strict=True))))
        directions = [0 if no_way_back else 1] * len(starts)
        if no_way_back:
            roads.graph["notes"].append(
                "No edge leads back, so all were taken as two-way. A oneway column overrides this."
            )
    for row, data in enumerate(road_attributes(edges)):
        for name in (starts[row], ends[row]):
            if name not in roads:
                raise InputError(f"{edges.where(row)}: '{name}' is not in {nodes.name}. {suggest(name, names)}")
        if lengths[row] < 0:
            raise InputError(f"{edges.where(row)}: {column} is negative. Correct it, or leave it empty.")
        if starts[row] == ends[row]:
            x, y, z = positions(roads, [starts[row]])[0].tolist()
            roads.graph["repairs"].append(Repair("zero length", (x, y, z), f"dropped {edges.where(row)}, a loop"))
            continue
        data.update({} if np.isnan(lengths[row]) else {"length_m": float(lengths[row])})
        if directions[row] >= 0:
            add_edge(roads, starts[row], ends[row], **data)
        if directions[row] <= 0:
            add_edge(roads, ends[row], starts[row], **data)
    return roads
