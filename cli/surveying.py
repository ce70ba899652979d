"""Commands that look at one file: inspect, pit and route."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..formats.errors import InputError, place, suggest
from ..formats.measures import METRES, factor
from . import terminal
from .terminal import (
    AsJson,
    BlockSize,
    Columns,
    Crs,
    Decimal,
    Layers,
    LengthUnit,
    Missing,
    Nodes,
    OffGrid,
    Origin,
    Reading,
    Shape,
    Snap,
)

_MOST_FINDINGS_SHOWN = 10
_READING = ("rotation_deg", "first_index", "depth_below", "encoding")


def _block_options(
    triples: dict[str, str | None],
    columns: list[str] | None,
    layers: list[str] | None,
    changes: list[str] | None,
    **plain: Any,
) -> dict[str, Any]:
    options = {name: value for name, value in plain.items() if value is not None}
    options |= {name: terminal.numbers(text, f"--{name}") for name, text in triples.items() if text}
    for key, text in terminal.pairs(changes, "--set").items():
        if (name := key.removeprefix("blocks.")) not in _READING:
            raise InputError(f"--set {key}: there is no such setting here. {suggest(name, _READING)}")
        value: Any = text if name == "encoding" else terminal.numbers(text, f"--set {key}")[0]
        options[name] = int(value) if name == "first_index" and value in (0, 1) else value
    return options | {"columns": terminal.pairs(columns, "--column"), "layer": layers[0] if layers else None}


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A block model, roads, a surface or a project file.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For roads: write them and the findings as GIS layers.")
    ] = None,
    max_gradient: Annotated[float, typer.Option(metavar="PCT", help="Report roads steeper than this.")] = 12.0,
    off_grid: OffGrid = "error",
    decimal: Decimal = None,
    missing: Missing = None,
    size: BlockSize = None,
    origin: Origin = None,
    shape: Shape = None,
    changes: Reading = None,
    columns: Columns = None,
    nodes: Nodes = None,
    layers: Layers = None,
    crs: Crs = None,
    length_unit: LengthUnit = None,
    snap: Snap = 0.5,
    as_json: AsJson = False,
) -> None:
    """Say what a file holds, and what was assumed or repaired in reading it."""
    from ..project.inspection import inspect_file

    terminal.refuse_overwrite(out, file)
    road_options = {"nodes": nodes, "layers": layers, "crs": crs, "length_unit": length_unit, "snap_m": snap}
    triples = {"size": size, "origin": origin, "shape": shape}
    options = _block_options(
        triples,
        columns,
        layers,
        changes,
        off_grid=off_grid,
        decimal=decimal,
        missing=missing,
        length_unit=length_unit,
        crs=crs,
    )
    facts, found = inspect_file(file, options, road_options, max_gradient)
    if out:
        from ..formats import write_layers

        if not found:
            raise InputError(f"--out writes the findings on roads, and {file} holds a {facts['kind']}. Leave it out.")
        write_layers(found, out)
    if as_json:
        terminal.print_json(facts)
        return
    if "parts" in facts:
        facts["parts"] = f"{len(facts['parts'])}, with {_spelt(facts['parts'])} nodes"
    terminal.print_rows(
        (key, _spelt(value)) for key, value in facts.items() if key not in ("columns", "findings", "notes")
    )
    if facts.get("columns"):
        import pandas as pd

        print(f"\n{pd.DataFrame.from_dict(facts['columns'], orient='index').to_string(float_format='{:,.10g}'.format)}")
    for kind in dict.fromkeys(each["kind"] for each in facts.get("findings", ())):
        alike = [each for each in facts["findings"] if each["kind"] == kind]
        print(f"\n{kind}: {len(alike):,}")
        for each in alike[:_MOST_FINDINGS_SHOWN]:
            print(f"  {place([each['x'], each['y'], each['z']])}  {each['detail']}".rstrip())
        if len(alike) > _MOST_FINDINGS_SHOWN:
            print(f"  and {len(alike) - _MOST_FINDINGS_SHOWN:,} more; --json or --out gives them all")
    terminal.print_notes(facts["notes"])


def _spelt(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_spelt(each)}" for key, each in value.items()) or "none"
    if isinstance(value, list | tuple):
        return ", ".join(map(_spelt, value)) or "none"
    return f"{value:.10g}" if isinstance(value, float) else "none" if value is None else str(value)


def pit(
    file: Annotated[Path, typer.Argument(metavar="BLOCKS", help="A block model.")],
    value: Annotated[str, typer.Option(metavar="COL", help="The column with each block's value.")],
    slope: Annotated[
        str, typer.Option(metavar="DEG", help="Degrees; AZIMUTH=DEG,...; 1:5; 1:9; or a column of angles.")
    ],
    benches: Annotated[
        int | None, typer.Option(metavar="N", help="Make the cone exact for N benches. Default: all.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help=".csv: the blocks with in_pit. .gpkg, .geojson, .shp, .dxf: benches. .stl, .obj, .vtp: the shell.",
        ),
    ] = None,
    exclude: Annotated[Path | None, typer.Option(metavar="FILE", help="Polygons that must not be mined.")] = None,
    off_grid: OffGrid = "error",
    decimal: Decimal = None,
    missing: Missing = None,
    size: BlockSize = None,
    origin: Origin = None,
    shape: Shape = None,
    changes: Reading = None,
    columns: Columns = None,
    layers: Layers = None,
    length_unit: LengthUnit = None,
    crs: Crs = None,
    as_json: AsJson = False,
) -> None:
    """Find the ultimate pit."""
    from .. import formats, geometry
    from ..formats.csv_export import write_csv

    terminal.refuse_overwrite(out, file)
    triples = {"size": size, "origin": origin, "shape": shape}
    options = _block_options(
        triples,
        columns,
        layers,
        changes,
        off_grid=off_grid,
        decimal=decimal,
        missing=missing,
        length_unit=length_unit,
        crs=crs,
    )
    blocks = geometry.read_blocks(file, **options)
    excluded = exclude and geometry.blocks_in_areas(
        blocks, formats.read_areas(exclude, crs=crs, length_unit=length_unit)
    )
    found = geometry.ultimate_pit(blocks, value, slope=_slope(slope), benches=benches, exclude=excluded)
    if out and out.suffix.lower() in (".csv", ".txt"):
        write_csv(blocks.table.assign(in_pit=found.mask.astype(int)), out)
    elif out and out.suffix.lower() in (".stl", ".obj", ".vtp"):
        formats.write_surface(geometry.pit_surface(blocks, found), out)
    elif out:
        formats.write_layers(geometry.bench_polygons(blocks, found).drop(columns="group"), out)
    terminal.print_notes(blocks.notes)
    if as_json:
        terminal.print_json({"value": found.value, "blocks": found.block_count})
    else:
        terminal.print_rows([("value", f"{found.value:,.2f}"), ("blocks", f"{found.block_count:,} of {len(blocks):,}")])


def _slope(text: str) -> Any:
    from ..geometry import ZoneSlopes

    if text in ("1:5", "1:9"):
        return text
    if "=" in text:
        return {
            terminal.numbers(a, "--slope")[0]: terminal.numbers(b, "--slope")[0]
            for a, b in terminal.pairs(text.split(","), "--slope").items()
        }
    try:
        return float(text)
    except ValueError:
        return ZoneSlopes(text)


def route(
    file: Annotated[Path, typer.Argument(metavar="ROADS", help="Centrelines, an edge table, or its folder.")],
    start: Annotated[str, typer.Option("--from", metavar="X,Y,Z", help="A point, or the name of a node.")],
    end: Annotated[str, typer.Option("--to", metavar="X,Y,Z", help="A point, or the name of a node.")],
    truck: Annotated[str, typer.Option(metavar="NAME", help="cat-793f or cat-785c.")] = "cat-793f",
    drive: Annotated[str, typer.Option(metavar="KIND", help="diesel, trolley or battery.")] = "diesel",
    by: Annotated[str, typer.Option(metavar="MEASURE", help="distance, time, fuel or co2e.")] = "distance",
    empty: Annotated[bool, typer.Option("--empty", help="Route the truck empty, not loaded.")] = False,
    speed_limit: Annotated[float, typer.Option(metavar="KMH", help="The site's speed limit.")] = 40.0,
    period: Annotated[int | None, typer.Option(metavar="N", help="Use only the roads open in this period.")] = None,
    reach: Annotated[float, typer.Option(metavar="M", help="How far an end may lie from a road.")] = 50.0,
    surface: Annotated[Path | None, typer.Option(metavar="FILE", help="Drape 2D lines on this surface.")] = None,
    nodes: Nodes = None,
    layers: Layers = None,
    crs: Crs = None,
    length_unit: LengthUnit = None,
    snap: Snap = 0.5,
    as_json: AsJson = False,
) -> None:
    """Route one haul and print its profile."""
    from .. import geometry, routing

    ground = surface and geometry.read_surface(surface, crs=crs, length_unit=length_unit)
    roads = routing.read_roads(
        file, nodes=nodes, layers=layers, crs=crs, length_unit=length_unit, surface=ground, snap_m=snap
    )
    ends = [terminal.numbers(text, name) if "," in text else text for text, name in ((start, "--from"), (end, "--to"))]
    scale = factor(length_unit or "m", METRES, "--length-unit")
    ends = [each if isinstance(each, str) else [scale * number for number in each] for each in ends]
    vehicle = routing.truck_preset(truck, drive=drive, loaded_limit_kmh=speed_limit, empty_limit_kmh=speed_limit)
    options: dict[str, Any] = {"by": by, "period": period, "reach_m": reach}
    haul = routing.route(roads, *ends, truck=vehicle, loaded=not empty, **options)
    far = [
        f"The {name} is {gap:.1f} m off the road; that is not counted."
        for name, gap in zip(("start", "end"), haul.off_road_m, strict=True)
        if gap > 0.5
    ]
    terminal.print_notes([*roads.graph["notes"], *far])
    figures = {
        key: getattr(haul, key)
        for key in ("length_m", "rise_m", "climb_m", "minutes", "diesel_l", "electricity_kwh", "co2e_kg")
    }
    if as_json:
        terminal.print_json(
            {**figures, "truck": vehicle.name, "loaded": not empty, "profile": haul.profile.to_dict("records")}
        )
    else:
        print(haul.profile.to_string(index=False, float_format="{:.1f}".format), end="\n\n")
        terminal.print_rows(
            [
                ("truck", f"{vehicle.name}, {'empty' if empty else 'loaded'}"),
                *((key, f"{value:,.1f}") for key, value in figures.items()),
            ]
        )
