"""What a file holds, whatever its kind."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np

from .. import geometry, routing
from ..formats.errors import InputError
from ..formats.meshes import read_mesh
from ..formats.tables import read_table
from ..routing.road_reader import is_edge_table
from .inputs import load_inputs
from .project_file import read_project

_TABLES = (".csv", ".txt", ".tsv", ".dat", ".gz", ".parquet", ".pq")
_USUAL_CODES = (-9, -99, -999, -9999, -99999, -1e30, -1e21)
_MOST_LABELS_SHOWN = 8


def inspect_file(
    file: Path, block_options: dict[str, Any], road_options: dict[str, Any], max_grade_pct: float
) -> tuple[dict[str, Any], dict[str, gpd.GeoDataFrame]]:
    """Facts that fit in JSON and, for roads, layers to look at in a GIS."""
    if file.suffix.lower() == ".toml":
        inputs = load_inputs(read_project(file))
        notes = [*inputs.notes, *(inputs.roads.graph["notes"] if inputs.roads is not None else ())]
        return _block_facts(inputs.blocks) | {"kind": "project", "destinations": inputs.places, "notes": notes}, {}
    if file.suffix.lower() in _TABLES and not road_options["nodes"]:
        table = read_table(file, decimal=block_options["decimal"])
        if not is_edge_table(table):
            return _block_facts(geometry.read_blocks(table, crs=road_options["crs"], **block_options)), {}
    elif file.is_file() and (mesh := read_mesh(file, layers=road_options["layers"], units=road_options["units"])):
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
    findings = routing.road_findings(roads, max_grade_pct=max_grade_pct)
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
        if (
            len(known)
            and known.min() in _USUAL_CODES
            and (known[known > known.min()] >= 0).all()
            and name not in blocks.coordinate_columns
        ):
            code = f"{known.min():g}"
            notes.append(
                f"{name} is {code} in {(known == known.min()).sum():,} rows and never otherwise negative. If that "
                f'means "no value", its figures are off: pass --missing {code}, or set blocks.missing = [{code}].'
            )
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
