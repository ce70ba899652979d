"""One plan in one colouring. It is drawn about a local origin, because graphics cards work in float32."""

from collections.abc import Set
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyvista as pv

from ..formats.arrays import Floats, Ints, Mask
from . import colouring as palette
from .colouring import Colouring
from .compass import Compass
from .features import Features, flagged_blocks, over_ground
from .meshes import line_mesh, quad_mesh
from .overlay import Labels, in_corner, legend_actors, set_text, text_actor
from .results import Results
from .shading import face_colours, rgb
from .solid import Faces, Plane, solid_of
from .wording import cut_words, short, unit_details

LAYERS = ("ground", "roads", "places", "shells", "violations")
_LIFT = 0.3
_IN_FRONT = -60_000  # of the 65,536 steps of depth


@dataclass(frozen=True)
class View:
    """What all panels show."""

    period: int
    shown: Set[str]
    bench_range: tuple[float, float] | None
    section: Plane | None
    unit: int | None


class Site:
    """What the panels of one plan share."""

    def __init__(self, results: Results, name: str) -> None:
        self.results, self.name, self.solid, self.features = results, name, solid_of(results), Features(results)
        self.places, self.flagged = self.features.places(self.solid), np.append(flagged_blocks(results), False)
        self.units = np.append(results.tables["block_schedule"]["unit"].to_numpy(), -1)
        self._last_rock: tuple[View, Faces, Ints] | None = None

    @cached_property
    def shells(self) -> dict[int, Floats]:
        return self.features.shells()

    def rock(self, view: View) -> tuple[Faces, Ints]:
        """Faces, and the row of the block schedule for each."""
        if self._last_rock is None or self._last_rock[0] is not view:
            solid = self.solid
            cells = (solid.gone > view.period) & solid.kept(view.bench_range, view.section)
            faces = solid.faces(cells if "ground" in view.shown else cells & (solid.rows >= 0))
            self._last_rock = view, faces, solid.blocks_of(faces, view.period)
        return self._last_rock[1:]


class Panel:
    def __init__(self, plotter: Any, site: Site, colouring: Colouring, origin: Floats, span_m: float) -> None:
        self.site, self.renderer, self.colouring = site, plotter.renderer, colouring
        self._origin, self._road_m = origin, span_m / 900
        self._legend, self._labels = list[Any](), Labels(self.renderer)
        self._actors: dict[str, Any] = {}
        self.compass = Compass(self.renderer)
        self._caption = in_corner(self.renderer, text_actor("", 17, boxed=True), 0.015, 0.985)
        self._details = in_corner(self.renderer, text_actor("", 14, boxed=True), 0.015, 0.92)

    @property
    def pickable(self) -> list[Any]:
        return [self._actors[name] for name in ("rock", "violations") if name in self._actors]

    def unit_at(self, actor: Any, cell: int) -> int | None:
        unit = int(self.site.units[actor.mapper.dataset.cell_data["block"][cell]])
        return None if unit < 0 else unit

    def show(self, view: View) -> None:
        site, last = self.site, self.site.results.summary["periods"]
        faces, rows = site.rock(view)
        is_cut = ~site.solid.kept(view.bench_range, view.section).reshape(-1)[faces.before]
        rock = quad_mesh(faces, self._origin)
        rock.cell_data["block"] = rows
        rock.cell_data["colour"] = face_colours(self.colouring, rows, site.solid.axes_of(faces), is_cut)
        self._draw("rock", rock, lighting=False)
        view = replace(view, period=min(view.period, last))  # beside a longer plan, this one stays at its end
        keys = [(self.colouring.ground_label, palette.GROUND)] * bool(
            (np.append(self.colouring.shades, 0)[rows] == 0).any()
        )
        keys += self._show_roads(view) + self._show_shells(view) + self._show_violations(view)
        self._show_places(view)
        self._show_selection(view)
        when = f"end of period {view.period} of {last}" if view.period else "before mining"
        cuts = cut_words(site.results, view.bench_range, view.section)
        set_text(self._caption, "\n".join([f"{site.name}: {when}", *cuts]))
        self._details.SetPosition(0.015, 0.92 - 0.05 * len(cuts))
        for actor in self._legend:
            self.renderer.RemoveViewProp(actor)
        self._legend = legend_actors(self.colouring, keys, self.renderer.GetSize()[0])
        for actor in self._legend:
            self.renderer.AddViewProp(actor)
        self.compass.foot_px = self._legend[-1].GetPosition()[1] + 22

    def _draw(self, name: str, mesh: Any, colour: str | None = None, **style: Any) -> None:
        if name in self._actors:
            self.renderer.RemoveActor(self._actors.pop(name))
        if mesh.n_cells:
            actor = self._actors[name] = pv.Actor(pv.DataSetMapper(mesh), name=name)
            actor.mapper.scalar_visibility = colour is None
            if colour is None:
                mesh.set_active_scalars("colour")
                actor.mapper.SetScalarModeToUseCellData()
                actor.mapper.SetColorModeToDirectScalars()
            light: dict[str, Any] = {"ambient": 0.35, "diffuse": 0.68 if style.get("lighting", True) else 0.65}
            actor.prop = pv.Property(color=colour or "white", **light, **style)
            self.renderer.AddActor(actor)

    def _is_kept(self, points: Floats, view: View) -> Mask:
        kept = np.ones(len(points), dtype=bool)
        if view.section:
            kept &= (points - view.section[0]) @ np.array(view.section[1]) <= 0
        if view.bench_range:
            kept &= (points[:, 2] >= view.bench_range[0]) & (
                points[:, 2] <= view.bench_range[1] + self.site.solid.grid.size[2]
            )
        return kept

    def _tubes(self, segments: Floats, widths: Any, view: View | None, lift: float = _LIFT) -> Any:
        """Lifted by a share of a bench, to lie on the block steps and not in them."""
        segments, widths = over_ground(self.site.solid, segments, np.broadcast_to(widths, len(segments)))
        kept = (np.ptp(segments, axis=1) > 1e-6).any(axis=1) & (
            view is None or self._is_kept(segments.mean(axis=1), view)
        )
        lines = line_mesh(segments[kept] - self._origin + [0, 0, lift * self.site.solid.grid.size[2]])
        if not lines.n_cells:
            return lines
        lines.point_data["radius"] = np.repeat(widths[kept], 2) * self._road_m
        return lines.tube(scalars="radius", absolute=True, n_sides=8)

    def _draw_through(self, name: str, lines: Any, colour: str | None, width: float) -> None:
        """Lines that show even where rock hides them, as when a ramp lies in the wall."""
        self._draw(name, lines, colour, line_width=width, lighting=False)
        if name in self._actors:
            self._actors[name].mapper.SetResolveCoincidentTopologyToPolygonOffset()
            self._actors[name].mapper.SetRelativeCoincidentTopologyLineOffsetParameters(0, _IN_FRONT)

    def _lines(self, segments: Floats, view: View | None) -> Any:
        segments = over_ground(self.site.solid, segments)[0]
        kept = segments if view is None else segments[self._is_kept(segments.mean(axis=1), view)]
        return line_mesh(kept - self._origin + [0, 0, _LIFT * self.site.solid.grid.size[2]])

    def _show_roads(self, view: View) -> list[tuple[str, str]]:
        features, count = self.site.features, None if "roads" in view.shown else 0
        segments, tonnes = features.traffic(view.period)
        widths = 1 + 4 * np.sqrt(tonnes / features.busiest_t)
        belts = features.conveyors(view.period)[:count]
        self._draw("roads", self._tubes(features.roads(view.period)[:count], 0.9, view), palette.IDLE_ROADS)
        self._draw("traffic", self._tubes(segments[:count], widths[:count], view), palette.ROADS)
        self._draw_through("buried traffic", self._lines(segments[:count], view), palette.ROADS, 1.5)
        self._draw("conveyors", self._tubes(belts, 2.5, view, 1.0), palette.CONVEYORS)
        busiest = [(f"traffic, up to {short(tonnes.max(initial=0), 't')}", palette.ROADS)]
        return busiest * ("traffic" in self._actors) + [("conveyor", palette.CONVEYORS)] * ("conveyors" in self._actors)

    def _show_shells(self, view: View) -> list[tuple[str, str]]:
        shells = self.site.shells if "shells" in view.shown else {}
        colours = [palette.SHELLS[at % len(palette.SHELLS)] for at in range(len(shells))]
        kept = [each[self._is_kept(each.mean(axis=1), view)] for each in shells.values()][::-1]
        lines = line_mesh(np.concatenate([np.empty((0, 2, 3)), *kept]) - self._origin)
        if lines.n_cells:
            lines.cell_data["colour"] = np.repeat(rgb(colours[::-1]), [len(each) for each in kept], axis=0)
        self._draw_through("shells", lines, None, 1.5)
        return [(f"shell of pushback {number}", colour) for number, colour in zip(shells, colours, strict=True)]

    def _highlight(self, name: str, chosen: Mask, colour: str, grown: float) -> None:
        """Blocks slightly larger than life, so that they show on the rock that they are part of, and their outline."""
        solid, mesh = self.site.solid, pv.PolyData()
        if chosen.any():
            faces = solid.faces(chosen[solid.rows])
            mesh = quad_mesh(faces, self._origin)
            mesh.cell_data["block"] = solid.rows.reshape(-1)[faces.behind]
        self._draw_through(f"outline of {name}", mesh.extract_feature_edges() if mesh.n_cells else mesh, colour, 2)
        if mesh.n_cells:
            outward = mesh.compute_normals(consistent_normals=False).point_data["Normals"]
            mesh.points = mesh.points + grown * min(solid.grid.size) * outward
        self._draw(name, mesh, colour)

    def _show_violations(self, view: View) -> list[tuple[str, str]]:
        count = len(self.site.results.summary["violations"]) * ("violations" in view.shown)
        self._highlight("violations", self.site.flagged & bool(count), palette.VIOLATIONS, 0.03)
        return [(f"{count:,} violation{'s' * (count > 1)}", palette.VIOLATIONS)] * bool(count)

    def _show_places(self, view: View) -> None:
        here = [each for each in self.site.places if each.opens <= max(view.period, 1) <= each.closes]
        here = [each for each in here if "places" in view.shown and self._is_kept(each.point[None], view)[0]]
        balls = [pv.Sphere(radius=9 * self._road_m, center=each.point - self._origin) for each in here]
        self._draw("places", pv.merge(balls) if balls else pv.PolyData(), palette.PLACES)
        self._labels.show([(each.label, each.point - self._origin) for each in here])

    def _show_selection(self, view: View) -> None:
        chosen = self.site.units == view.unit
        routes = self.site.features.routes(view.unit) if view.unit is not None and chosen.any() else np.empty((0, 2, 3))
        self._highlight("selection", chosen, palette.SELECTION, 0.06)
        self._draw(
            "route",
            self._tubes(routes, 3.5, None, 0.3 + 3 * self._road_m / self.site.solid.grid.size[2]),
            palette.SELECTION,
        )
        self._draw_through("buried route", self._lines(routes, None), palette.SELECTION, 2.5)
        set_text(
            self._details, unit_details(self.site.results, view.unit) if view.unit is not None and chosen.any() else ""
        )
