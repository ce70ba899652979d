"""The pit and its bench plans, packed for the report's page."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..formats.arrays import Array, Floats
from . import colouring as palette
from .features import Features, flagged_blocks, over_ground, traced_above
from .plots import plain
from .results import Results
from .shading import GROUND_LIGHT, ROCK_LIGHT
from .solid import Solid, solid_of
from .wording import short

_MOST_FACES = 300_000  # on a whole page; past this, columns are left out
_TRAFFIC_WIDTHS = 4


def page_scenes(plans: Sequence[Results], names: Sequence[str]) -> dict[str, Any]:
    """The plans share their colour scales and their origin."""
    schemes = [palette.colourings(plans, name) for name in palette.shared_names(plans)]
    origin = plans[0].tables["block_schedule"][["x", "y", "z"]].mean().round().to_numpy()
    return {
        "schemes": [
            {key: getattr(each[0], key) for key in ("title", "colours", "ticks", "is_list", "spots")}
            | {"ground": max((own.ground_label for own in each), key=len)}
            for each in schemes
        ],
        "plans": [
            {"name": name} | _scene(plan, [each[at] for each in schemes], origin, _MOST_FACES // len(plans))
            for at, (plan, name) in enumerate(zip(plans, names, strict=True))
        ],
        "light": {"rock": ROCK_LIGHT, "ground": GROUND_LIGHT},
        "colours": {
            name.lower(): getattr(palette, name) for name in ("GROUND", "ROADS", "CONVEYORS", "PLACES", "VIOLATIONS")
        },
    }


def _packed(values: Array, kind: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype=kind).tobytes()).decode()


def _compass(solid: Solid, points: Floats, origin: Floats) -> dict[str, Any]:
    """The corner of two arms, east and north, that lie on the ground near its south-west corner."""
    length_m = palette.round_length(np.ptp(points[:, :2], axis=0).min() / 5)
    corner = points[points[:, :2].sum(axis=1).argmin()] + [0.3 * length_m, 0.3 * length_m, 0]
    under = corner + np.linspace(0, length_m, 9)[:, None, None] * np.eye(3)[:2]
    corner[2] = solid.surface_m(under.reshape(-1, 3), 0)[1].max() + 0.4 * solid.grid.size[2]
    return {"corner": (corner - origin).tolist(), "length": length_m}


def _scene(results: Results, schemes: list[palette.Colouring], origin: Floats, most_faces: int) -> dict[str, Any]:
    """The page filters one set of faces by period, so its size hardly grows with the number of periods."""
    solid, stride, last = solid_of(results), 1, results.summary["periods"]
    while len((faces := solid.faces(solid.gone)).quads) > most_faces or (solid.rows >= 0).sum() > most_faces:
        solid, stride = solid.coarser(), 2 * stride
    cells, gone = np.flatnonzero(solid.rows >= 0), solid.gone.reshape(-1)
    rows, blocks = solid.rows.reshape(-1)[cells], results.tables["block_schedule"]
    slot = np.full(len(blocks) + 1, len(rows))
    slot[rows] = np.arange(len(rows))
    features, lift = Features(results), np.array([0, 0, 0.4 * solid.grid.size[2]])
    lines: dict[bytes, dict[str, Any]] = {}

    def add(segments: Floats, colour: str, width: float, period: int, raised: float = 1) -> None:
        if len(segments := over_ground(solid, segments)[0]):
            points = _packed(segments - origin + raised * lift, "<f4")
            own = lines.setdefault(
                f"{colour}{width}{points}".encode(), {"points": points, "colour": colour, "width": width}
            )
            own.setdefault("periods", []).append(period)

    busiest = []
    for period in range(last + 1):
        add(roads := features.roads(period), palette.IDLE_ROADS, 2, period)
        add(traced_above(solid, over_ground(solid, roads)[0], period), palette.IDLE_ROADS, 1.5, period, 0.5)
        add(features.conveyors(period), palette.CONVEYORS, 6, period, 3)
        segments, tonnes = features.traffic(period)
        add(traced_above(solid, over_ground(solid, segments)[0], period), palette.ROADS, 2.5, period)
        widths = np.ceil(_TRAFFIC_WIDTHS * np.sqrt(tonnes / features.busiest_t))
        for width in np.unique(widths):
            add(segments[widths == width], palette.ROADS, 1 + 2.5 * width, period, 1.2)
        busiest.append(short(tonnes.max(), "t") if len(tonnes) else "")
    grid, flagged = solid.grid, flagged_blocks(results)
    return {
        "points": _packed(faces.points - origin, "<f4"),
        "quads": _packed(faces.quads, "<u4"),
        "exposed": _packed(gone[faces.before], "<u2"),
        "removed": _packed(gone[faces.behind], "<u2"),
        "faceBlocks": _packed(slot[solid.blocks_of(faces, last)], "<u4"),
        "faceAxes": _packed(solid.axes_of(faces), "u1"),
        "partly": {
            str(each["unit"]): f"{100 * each['mined_share']:.3g} % mined by period {each['period']:.0f}"
            for each in blocks.query("0 < mined_share < 1 - 1e-6").drop_duplicates("unit").to_dict("records")
        },
        "compass": _compass(solid, faces.points, origin),
        "cells": _packed(cells, "<u4"),
        "units": _packed(blocks["unit"].to_numpy()[rows], "<u4"),
        "shades": [_packed(each.shades[rows], "<u2") for each in schemes],
        "flagged": np.flatnonzero(flagged[rows]).tolist(),
        "violations": _packed(blocks[flagged].drop_duplicates("unit")[["x", "y", "z"]].to_numpy() - origin, "<f4"),
        "lines": list(lines.values()),
        "busiest": busiest,
        "places": [
            each._asdict() | {"label": plain(each.label), "point": (each.point - origin).tolist()}
            for each in features.places(solid)
        ],
        "periods": last,
        "stride": stride,
        "grid": {"shape": grid.shape, "size": grid.size, "origin": grid.origin, "turned": bool(grid.rotation_deg)},
    }
