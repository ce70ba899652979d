"""A synthetic iron mine in mid-life: two benches of a cutback to strip, and two benches of ore far below."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ..formats.csv_export import write_csv
from ..formats.layers import write_layers
from .synthetic import CENTRE, CRS, Noise, Site, block_table

_FLOOR_M, _FLOOR_RADIUS_M, _RUN = -150.0, 335.0, 1.25  # the pit so far; its wall runs 1.25 m for each metre up
_TONNES = {"ore": 16e6, "waste": 35e6}

_PROJECT = """\
# A synthetic iron mine (seed {seed}): one year by month, with five shovels. The costs are assumptions.
format = 1
name = "Synthetic mine with five shovels"
periods = 12
period_months = 1
hours_per_day = 16

[blocks]
file = "blocks.csv"
tonnes = "tonnes"
crs = "{crs}"

[pit]
slope = 45
column = "planned"

[units]
target_blocks = {target}

[products.concentrate]
grade = "mwt"
grade_unit = "%"
price = 130
per = "t"

[economics]
mining_cost_per_t = 2.0
haul_cost_per_t_km = 0.3
discount_rate = 0.10

[destinations.mill]
kind = "plant"
position = {mill}
cost_per_t = 12
recovery = {{ concentrate = 1.0 }}
min_t = 1_250_000
max_t = 1_330_000
only = {{ rock = ["ore"] }}
grades = {{ mwt = {{ min = 62, max = 76 }} }}

[destinations.dump]
kind = "dump"
position = {dump}
min_t = 2_800_000
only = {{ rock = ["waste"] }}
{shovels}
# For `pitgraph compare --vary crusher.mode=trucks,semi-mobile`. It stands on one face, and then on another.
[crusher]
mode = "trucks"
feeds = "mill"
max_sites = 0
sites = {{ first = {first}, second = {second} }}
installed_at = "first"
fixed_sites = ["first", "first", "first", "first", "first", "first", "second"]
move_cost = 400_000
cost_per_t = 0.03
conveyor = {{ cost_per_t_km = 0.05 }}

[roads]
file = "roads.geojson"

[ramps]
generate = false

[carbon]
price = 65
"""

_SHOVEL = """
[shovels.{name}]
rate_t_per_h = {rate:.0f}  # {bucket_t} t in {cycle_s} s
only = {{ rock = ["{rock}"] }}
availability = 0.8
move_kmh = 1.0
move_cost_per_km = 1500
max_faces_per_period = 6
truck = {{ preset = "{truck}", payload_t = {payload_t} }}
"""
_FLEET = (("ore", 2, 12, 22, "cat-785c", 140), ("waste", 3, 22, 23, "cat-793f", 240))


def _wall(z: np.ndarray | float) -> np.ndarray:
    return np.asarray(_FLOOR_RADIUS_M + _RUN * (z - _FLOOR_M))


def _at(radius: np.ndarray | float, degrees: np.ndarray | float, z: np.ndarray | float) -> np.ndarray:
    turn = np.radians(degrees)
    return np.asarray(CENTRE + np.column_stack(np.broadcast_arrays(radius * np.cos(turn), radius * np.sin(turn), z)))


def write_shovels(folder: Path, seed: int, scale: float) -> None:
    """`scale` shrinks the blocks in plan, and keeps the number of faces."""
    rng = np.random.default_rng(seed)
    site, shrink = Site.drawn(rng, 0.0), np.sqrt(scale)
    points, _ = site.centroids((1480, 1480, 195), (20 / shrink, 15 / shrink, 15), 1.0)
    radius, z = np.hypot(points[:, 0], points[:, 1]), points[:, 2]
    points = points[(z < _FLOOR_M) | (radius > _wall(z))]
    radius, z = np.hypot(points[:, 0], points[:, 1]), points[:, 2]
    from_north = np.abs(np.degrees(np.arctan2(points[:, 0], points[:, 1])))
    is_deep = (z < _FLOOR_M) & (z > _FLOOR_M - 30) & (radius < _wall(z) - 12)
    is_cutback = (z > -30) & (from_north < 104 + z / 7.5) & (radius < _wall(z) + 166)
    reach = radius / _wall(z) + 0.05 * Noise(rng, (90, 90, 60))(points)
    is_ore = (z < _FLOOR_M) & (reach <= np.quantile(reach[is_deep], 1317 * scale / is_deep.sum()))
    is_planned = is_deep | is_cutback
    share = np.where(
        is_ore, _TONNES["ore"] / (is_ore & is_planned).sum(), _TONNES["waste"] / (~is_ore & is_planned).sum()
    )
    grade = Noise(rng, (70, 70, 25))(points)
    mwt = np.where(is_ore, 70 + 7 * (grade - grade[is_ore & is_planned].mean()), 8).clip(0, 95)
    columns = {"planned": is_planned.astype(int), "tonnes": share.round(1), "mwt": mwt.round(2)}
    write_csv(block_table(points, **columns, rock=np.where(is_ore, "ore", "waste")), folder / "blocks.csv")

    depths = -np.arange(0, 181, 2.5)
    radii = _wall(depths) + 12
    angles = -100 + np.append(0, np.degrees(25 / radii[1:]).cumsum())
    exit_, cutback_exit = _at(radii[0], angles[0], 0)[0], _at(715, 172, 0)[0]
    mill, dump, junction = (CENTRE + np.array(spot) for spot in ([-90, -1500, 0], [-2300, -500, 0], [-760, -300, 0]))
    roads: dict[str, Any] = {
        "main ramp": _at(radii, angles, depths),
        "cutback ramp": _at(715 + depths[:13] * 0.8, 172 + depths[:13] * 0.8, depths[:13]),
        "plant road": [exit_, CENTRE + np.array([-120, -640, 0]), mill],
        "dump road": [CENTRE + np.array([-120, -640, 0]), CENTRE + np.array([-560, -560, 0]), junction, dump],
        "cutback road": [junction, cutback_exit],
    }
    lines = [shapely.LineString(np.round(line, 2)) for line in roads.values()]
    write_layers(
        gpd.GeoDataFrame({"name": list(roads), "built": True}, geometry=lines, crs=CRS), folder / "roads.geojson"
    )
    foot = angles[depths == _FLOOR_M][0]
    places = {
        "mill": mill,
        "dump": dump,
        "first": _at(300, foot - 14, _FLOOR_M)[0],
        "second": _at(300, foot + 16, _FLOOR_M)[0],
    }
    shovels = "".join(
        _SHOVEL.format(
            name=f"{rock}{at + 1}", rock=rock, rate=3600 * t / s, bucket_t=t, cycle_s=s, truck=truck, payload_t=load
        )
        for rock, count, t, s, truck, load in _FLEET
        for at in range(count)
    )
    spots = {name: point.round(1).tolist() for name, point in places.items()}
    text = _PROJECT.format(seed=seed, crs=CRS, shovels=shovels, target=max(round(25 * scale), 1), **spots)
    (folder / "mine.toml").write_text(text, encoding="utf-8")
