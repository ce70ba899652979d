"""Lines and faces in DXF drawings, in world coordinates and metres."""

import io
import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from .arrays import Floats
from .errors import InputError, suggest
from .measures import METRES
from .text import read_utf8

_CURVES = {"LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE"}
_UNIT_CODES = {0: "m", 1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 7: "km", 21: "us-ft"}
_CHORD_ERROR_M = 0.02
_MOST_ENTITIES = 5_000_000


class Drawing:
    """The entities on the chosen layers, with block inserts placed."""

    def __init__(self, path: Path, layers: Sequence[str] | None, length_unit: str | None) -> None:
        self.path = path
        document = _open(path)
        unit = length_unit or _UNIT_CODES.get(document.header.get("$INSUNITS", 0))
        if unit not in METRES:
            raise InputError(f"{path}: the drawing unit is not known. State it. {suggest(unit, METRES)}")
        placed = list(self._placed(document.modelspace(), None, 0))
        known = {layer.lower(): layer for layer, _ in placed}
        for layer in layers or ():
            if layer.lower() not in known:
                raise InputError(f"{path} has nothing on layer '{layer}'. {suggest(layer, known.values())}")
        wanted = {layer.lower() for layer in layers or known}
        self.entities = [(layer, entity) for layer, entity in placed if layer.lower() in wanted]
        self.scale = METRES[unit]
        self.notes: list[str] = []
        if unit != "m" and not length_unit:
            self._weigh_unit(unit, [entity for _, entity in placed])

    def _weigh_unit(self, unit: str, entities: list[Any]) -> None:
        """CAD templates say inches or millimetres whatever is drawn in them, so those must fit a mine's size."""
        from ezdxf import bbox

        span = max(bbox.extents(entities, fast=True).size) if entities and self.scale < 0.1 else np.inf
        if span * self.scale < 50 and span < 20_000:
            self.scale = 1.0
            self.notes.append(
                f"The drawing says its unit is '{unit}', which is too small for its size. Read as metres."
            )
        elif span < 30_000:
            raise InputError(
                f"{self.path} says its unit is '{unit}', but at {span:,.0f} across it could be in metres. "
                f'State length_unit = "m" or "{unit}" (--length-unit on the command line).'
            )
        else:
            self.notes.append(f"Converted from the drawing's unit, '{unit}'. If that is wrong, state length_unit.")

    def lines(self) -> Iterator[tuple[str, Floats]]:
        from ezdxf import path as paths

        for layer, entity in self.entities:
            if entity.dxftype() in _CURVES and not _is_mesh(entity):
                if entity.dxftype() in ("ARC", "CIRCLE"):
                    vertices = entity.flattening(_CHORD_ERROR_M / self.scale)
                else:
                    vertices = paths.make_path(entity, segments=4).flattening(_CHORD_ERROR_M / self.scale, segments=1)
                points = np.array([tuple(vertex) for vertex in vertices]).reshape(-1, 3) * self.scale
                if len(points) > 1:
                    yield layer, points

    def triangles(self) -> Floats:
        """An array [triangle, corner, axis]."""
        from ezdxf.render import MeshBuilder

        corners = []
        for _, entity in self.entities:
            if entity.dxftype() == "3DFACE":
                a, b, c, *rest = entity.wcs_vertices()
                corners += [(a, b, c), *((a, c, d) for d in rest)]
            elif _is_mesh(entity):
                build = MeshBuilder.from_mesh if entity.dxftype() == "MESH" else MeshBuilder.from_polyface
                corners += build(entity).tessellation(3)
        points = [[tuple(corner) for corner in triangle] for triangle in corners if len(triangle) == 3]
        return np.array(points, dtype=np.float64).reshape(-1, 3, 3) * self.scale

    def skipped(self) -> str:
        kinds = Counter(entity.dxftype() for _, entity in self.entities if entity.dxftype() not in _CURVES)
        return ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common())

    def _placed(self, entities: Iterable[Any], outer_layer: str | None, depth: int) -> Iterator[tuple[str, Any]]:
        for entity in entities:
            layer = entity.dxf.get("layer", "0") if entity.dxf.is_supported("layer") else "0"
            # Inside a block, layer 0 means "the layer of the insert".
            layer = outer_layer if outer_layer and layer == "0" else layer
            if entity.dxftype() != "INSERT":
                yield layer, entity
                continue
            if depth > 16 or entity.mcount > _MOST_ENTITIES or entity.block() is None:
                raise InputError(f"{self.path}: block '{entity.dxf.name}' cannot be placed. Explode it and save again.")
            for insert in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield from self._placed(insert.virtual_entities(), layer, depth + 1)


def _is_mesh(entity: Any) -> bool:
    kind = entity.dxftype()
    return bool(kind == "MESH" or (kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh)))


def _open(path: Path) -> Any:
    import ezdxf
    from ezdxf import recover

    logging.getLogger("ezdxf").addHandler(logging.NullHandler())
    try:
        try:
            document = ezdxf.readfile(path)
        except (OSError, UnicodeError):
            # Byte-order marks, leading comments and spaces at the ends of lines trip the strict reader.
            document = recover.read(io.BytesIO(re.sub(rb"[ \t]+\n", b"\n", read_utf8(path)[0])))[0]
    except InputError:
        raise
    except Exception as error:  # ezdxf lets many kinds through from a damaged file
        raise InputError(f"{path} is not a readable DXF file ({error}). Save it again as DXF.") from None
    return document


def write_dxf(layers: Mapping[str, Any], path: Path) -> None:
    """Lines and polygon rings as 3D polylines, and points as points, in metres."""
    import ezdxf

    document = ezdxf.new("R2010", units=6)
    space = document.modelspace()
    for index, (name, frame) in enumerate(layers.items()):
        style = {"layer": re.sub(r"[^\w\- ]", "_", name)}
        if style["layer"] not in document.layers:
            document.layers.add(style["layer"], color=1 + index % 6)
        for part in shapely.get_parts(shapely.force_3d(frame.geometry.to_numpy())):
            if part.is_empty:
                continue
            if part.geom_type == "Point":
                space.add_point(part.coords[0], dxfattribs=style)
                continue
            for line in shapely.get_rings(part) if part.geom_type == "Polygon" else [part]:
                points = list(line.coords)
                closed = points[0] == points[-1]
                space.add_polyline3d(points[:-1] if closed else points, close=closed, dxfattribs=style)
    document.saveas(path)
