"""What a file holds, whatever its kind."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np

from .. import geometry, routing
from ..formats.errors import InputError
from ..formats.meshes import read_mesh
from ..formats.table import Table
from ..formats.table_reader import is_table_file, read_table
from ..geometry.block_reader import RepeatedBlocksError
from ..routing.road_reader import is_edge_table
from .inputs import load_inputs
from .project_file import read_project

_MOST_LABELS_SHOWN = 8


def inspect_file(
    file: Path, block_options: dict[str, Any], road_options: dict[str, Any], max_gradient_pct: float
) -> tuple[dict[str, Any], dict[str, gpd.GeoDataFrame]]:
    """Facts that fit in JSON and, for roads, layers to look at in a GIS."""
    if file.suffix.lower() == ".toml":
        inputs = load_inputs(read_project(file))
        notes = [*inputs.notes, *(inputs.roads.graph["notes"] if inputs.roads is not None else ())]
        return _block_facts(inputs.blocks) | {"kind": "project", "destinations": inputs.places, "notes": notes}, {}
    if is_table_file(file) and not road_options["nodes"]:
        table = read_table(file, **{key: block_options.get(key) for key in ("layer", "decimal", "encoding")})
        if not is_edge_table(table):
            return _table_facts(table, block_options), {}
    elif file.is_file() and (
        mesh := read_mesh(file, layers=road_options["layers"], length_unit=road_options["length_unit"])
    ):
        low, high = np.reshape(mesh.bounds, (3, 2)).T.tolist()
        return {
            "kind": "surface",
            "triangles": mesh.n_cells,
            "points": mesh.n_points,
            "low": low,
            "high": high,
            "notes": [],
        }, {}
    roads = routing.read_roads(file, **road_options)
    findings = routing.road_findings(roads, max_gradient_pct=max_gradient_pct)
    plain = roads.to_undirected(as_view=True)
    facts = {
        "kind": "roads",
        "nodes": roads.number_of_nodes(),
        "edges": roads.number_of_edges(),
        "closed_edges": sum(bool(closed) for _, _, closed in roads.edges(data="closed")),
        "length_m": round(sum(length for _, _, length in plain.edges(data="length_m")), 1),
        "parts": [len(part) for part in routing.road_parts(roads)],
        "crs": roads.graph["crs"] and roads.graph["crs"].name,
        "findings": findings.drop(columns="geometry").to_dict("records"),
        "notes": roads.graph["notes"],
    }
    return facts, {"findings": findings, "roads": routing.roads_to_geodataframe(roads)}


def _table_facts(table: Table, options: dict[str, Any]) -> dict[str, Any]:
    try:
        return _block_facts(geometry.read_blocks(table, **options))
    except RepeatedBlocksError as error:
        if not table.grid.may_be_samples:
            raise
        facts = _block_facts(error.blocks)
        return facts | {"kind": "points", "notes": [*facts["notes"], f"These cannot be planned as blocks. {error}"]}


def _block_facts(blocks: geometry.BlockModel) -> dict[str, Any]:
    columns, labels, notes = {}, {}, list(blocks.notes)
    for name, cells in blocks.source.frame.items():
        try:
            values = blocks.values(name, allow_missing=True)
        except InputError as error:
            counts = cells.value_counts()
            labels[name] = {str(key): int(count) for key, count in counts.head(_MOST_LABELS_SHOWN).items()}
            if cells.astype("string").str.fullmatch(r"[-+]?[\d.,]+").mean() > 0.5:
                notes.append(f"{error} Until then the column counts as text.")
            continue
        known = values[~np.isnan(values)]
        spread = {key: float(getattr(known, key)()) if len(known) else None for key in ("min", "max", "mean")}
        columns[name] = spread | {"missing": len(values) - len(known)}
    return {
        "kind": "block model",
        "blocks": len(blocks),
        "block_size": list(blocks.grid.size),
        "grid_shape": list(blocks.grid.shape),
        "origin": list(blocks.grid.origin),
        "rotation_deg": blocks.grid.rotation_deg,
        "sub_blocked": blocks.is_sub_blocked,
        "coordinates": list(blocks.coordinate_columns),
        "labels": labels,
        "columns": columns,
        "notes": notes,
    }
