"""A synthetic iron mine for crusher siting. Its ore dips away from a plant 3 km off, and leaves a shelf."""

from pathlib import Path

import numpy as np

from ..formats.csv_export import write_csv
from .synthetic import CRS, Noise, Site, block_table, lens

_PROJECT = """\
# A synthetic iron mine (seed {seed}) with a semi-mobile crusher. The costs are assumptions, not quotations.
format = 1
name = "Synthetic mine with an in-pit crusher"
periods = 9

[blocks]
file = "blocks.csv"
density = "density"
crs = "{crs}"

[pit]
slope = 45

[pushbacks]
column = "pushback"

[units]
target_blocks = {target}
max_blocks = {most}
panel_diagonal_m = 360

[products.iron]
grade = "fe"
grade_unit = "%"
price = 105
per = "t"

[economics]
mining_cost_per_t = 2.2
haul_cost_per_t_km = 0.3
truck_cost_per_h = 300  # owning and crewing, which makes the slow climb dear
discount_rate = 0.10

[mining]
max_t = 10_300_000

[destinations.mill]
kind = "plant"
position = {mill}
cost_per_t = 12
recovery = {{ iron = 0.82 }}
max_t = 3_200_000

[destinations.dump]
kind = "dump"
position = {dump}

[crusher]
feeds = "mill"
final_floors = false  # inside the pit it stands on panels
capital_cost = 12_000_000  # with the belt, less the plant's own primary crusher
cost_per_t = 0.03
move_cost = 300_000
downtime_days = 10
max_t = 3_400_000
min_stay_periods = 2
max_moves = 3
min_site_t = 2_000_000
conveyor = {{ cost_per_t_km = 0.04, cost_per_t_bench = 0.005 }}
fixed = {{ capital_cost = 11_000_000, cost_per_t = 0.02 }}

[roads]
file = "roads.geojson"

[ramps]
width_m = 25
style = "switchback"
exits = [{exit}]

[truck]
preset = "cat-785c"

[carbon]
price = 65
"""


def write_crusher(folder: Path, seed: int, scale: float) -> None:
    rng = np.random.default_rng(seed)
    site = Site.drawn(rng, 2.0)
    points, _ = site.centroids((1400, 760, 150), (20, 10, 15), scale)
    outline, grade = (Noise(rng, ranges)(points) for ranges in ((80, 80, 50), (60, 60, 25)))
    deep, shallow = lens(points, (-250, 0, -100), (220, 143, 62)), lens(points, (215, 0, -45), (270, 172, 30))
    reach = np.minimum(deep, np.where(points[:, 2] > -60, shallow, np.inf)) + 0.05 * outline
    is_lean = lens(points, (230, 0, -66), (125, 80, 14)) + 0.05 * outline < 1  # it pays, but last of all
    fe = np.where(reach < 1, 54 - 18 * reach**2 + 3 * grade, np.where(is_lean, 27, 6) + 1.5 * grade)
    fe += rng.normal(0, 1, len(points))
    fe = fe.clip(0.5, 68)
    pushback = np.where(points[:, 0] > -70 - points[:, 2] / 2, 1, 2)
    table = block_table(points, density=(2.1 + 0.011 * fe).round(3), fe=fe.round(2), pushback=pushback)
    write_csv(table, folder / "blocks.csv")
    roads = {
        "plant road": [(600, -40), (1400, -150), (2500, 60), (3600, 0)],
        "dump road": [(600, -40), (640, 260), (500, 520)],
    }
    site.write_roads(roads, folder / "roads.geojson")
    places = {"mill": site.place(3600, 0), "dump": site.place(500, 520), "exit": site.place(600, -40)[:2]}
    sizes = {"target": max(round(25 * scale), 2), "most": max(round(35 * scale), 3)}
    (folder / "mine.toml").write_text(_PROJECT.format(seed=seed, crs=CRS, **places, **sizes), encoding="utf-8")
