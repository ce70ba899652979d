"""A synthetic iron mine for long-term planning with carbon, with its dump and its crusher on opposite sides."""

from pathlib import Path

import numpy as np

from ..formats.csv_export import write_csv
from .synthetic import CRS, Noise, Site, block_table, lens

_PROJECT = """\
# A synthetic iron mine (seed {seed}), planned block by block.
format = 1
name = "Synthetic iron mine"
periods = 5

[blocks]
file = "blocks.csv"
density = "density"
crs = "{crs}"

[pit]
slope = 42

[units]
kind = "blocks"

[products.iron]
grade = "fe"
grade_unit = "%"
price = 105
per = "t"

[economics]
mining_cost_per_t = 2.6
haul_cost_per_t_km = 0.3
discount_rate = 0.10

[mining]
max_t = 21_000_000
max_benches_per_period = 8

[destinations.crusher]
kind = "crusher"
position = {crusher}
cost_per_t = 18
recovery = {{ iron = 0.82 }}
min_t = 4_000_000
max_t = 12_000_000
grades = {{ fe = {{ min = 36, max = 48 }}, s = {{ max = 1.25 }} }}

[destinations.dump]
kind = "dump"
position = {dump}

[roads]
file = "roads.geojson"

[ramps]
width_m = 25
exits = [{west}, {east}]

[truck]
preset = "cat-785c"

[carbon]
price = 30
"""


def write_carbon(folder: Path, seed: int, scale: float) -> None:
    rng = np.random.default_rng(seed)
    site = Site.drawn(rng)
    points, _ = site.centroids((1200, 930, 240), (15, 15, 10), scale)
    outline, grade, sulphur = (Noise(rng, ranges)(points) for ranges in ((70, 70, 50), (45, 45, 25), (60, 60, 40)))
    reach = lens(points, (0, 0, -80), (305, 180, 85), dip=0.12) + 0.06 * outline
    is_ore = (reach < 1) & (points[:, 2] < -15)
    fe = np.where(is_ore, 56 - 27 * reach**2 + 3.5 * grade, 7 + 1.5 * grade) + rng.normal(0, 1, len(points))
    fe = fe.clip(0.5, 68)
    table = block_table(
        points,
        density=(2.55 + 0.018 * fe).round(3),
        fe=fe.round(2),
        s=(np.where(is_ore, 1.0, 0.2) * np.exp(0.35 * sulphur - points[:, 2] / 600)).round(3),
        rock=np.where(is_ore, "magnetite", "waste"),
    )
    write_csv(table, folder / "blocks.csv")
    roads = {
        "dump road": [(-660, 130), (-590, 20), (-520, -60)],
        "south road": [(-520, -60), (-450, -270), (-220, -390), (220, -390), (450, -270), (530, -60)],
        "crusher road": [(530, -60), (600, 10), (670, 60)],
    }
    site.write_roads(roads, folder / "roads.geojson")
    places = {"dump": site.place(-660, 130), "crusher": site.place(670, 60)}
    exits = {"west": site.place(-520, -60)[:2], "east": site.place(530, -60)[:2]}
    (folder / "mine.toml").write_text(_PROJECT.format(seed=seed, crs=CRS, **places, **exits), encoding="utf-8")
