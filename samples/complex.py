"""A synthetic gold complex under uncertainty: a year's blocks in two pits, with a shared mill, leach pad and fleet."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..formats.arrays import Floats, Mask
from ..formats.csv_export import write_csv
from .synthetic import CRS, Noise, Site, block_table

_SIZE_M = (15.0, 15.0, 12.0)
_PITS = (((-900.0, 0.0), 4754, 6), ((900.0, 0.0), 1628, 4))  # centre, blocks, benches
_REALISATIONS = 30
_DIESEL_TJ_PER_L = 0.85 * 45.5e-6
# kg CO2e per TJ: low, middle and high for CO2, and for CH4 and N2O together.
_CO2, _OTHER_GASES = (72_600, 73_700, 74_800), (46.76 + 4261.4, 168.98 + 14_914.9, 291.2 + 25_568.4)
_SHOVELS = (("large1", 2597, 129.8), ("large2", 2538, 126.9), ("small1", 1310, 65.5), ("small2", 1283, 64.1))

_SHOVEL = """\
[shovels.{0}]
rate_t_per_h = {1}
rate_sd_t_per_h = {2}
availability = 0.9
move_kmh = 0.1
move_cost_per_km = 4800
move_l_per_km = 1500

"""

_PROJECT = """\
# A synthetic gold complex (seed {seed}): two pits and one fleet, planned by month under uncertainty.
format = 1
name = "Synthetic gold complex"
periods = 12
period_months = 1

[blocks]
file = "blocks.csv"
density = 2.67
crs = "{crs}"

[pit]
slope = 45
column = "pit"

[units]
kind = "blocks"

# 15 orebodies x 10 equipment scenarios x 5 trip shares x 9 emission factors. 15 more orebodies only score the plan.
[uncertainty]
orebodies = {{ au = "au_*" }}
held_out = 15
equipment_scenarios = 10
trip_share_scenarios = 5
emission_scenarios = {factors}
area = "area"
max_shovels_per_area = 2
shovel_penalty_per_t = 10
truck_penalty_per_t_h = 10
smoothness_penalty = {smoothness}

[products.gold]
grade = "au"
grade_unit = "g/t"
price = 1250
per = "oz"
selling_cost = 13

[economics]
mining_cost_per_t = 1.5  # drilling, blasting and loading; trucks are paid under [fleet]
discount_rate = 0

[mining]
max_t = 4_100_000
penalty_per_t = 80
mine_all = true

[destinations.mill]
kind = "plant"
position = {mill}
cost_per_t = 7.8
recovery = {{ gold = 0.88 }}
min_t = 350_000
max_t = 2_100_000
penalty_per_t = 80
shortfall_penalty_per_t = 150

[destinations.leach]
kind = "plant"
position = {leach}
cost_per_t = 2.3
recovery = {{ gold = 0.45 }}

[destinations.stockpile]
kind = "stockpile"
position = {stockpile}
plants = ["mill"]
rehandling_cost_per_t = 0.15

[destinations.dump1]
kind = "dump"
position = {dump1}
only = {{ pit = [1] }}

[destinations.dump2]
kind = "dump"
position = {dump2}
only = {{ pit = [2] }}

{shovels}[fleet.small]
truck = {{ preset = "cat-785c", name = "100 t", payload_t = 100, empty_t = 75, power_kw = 740 }}
min_count = 5
max_count = 16
cost_per_h = 124
availability_sd = 0.04
trip_share = 0.35
trip_share_sd = 0.05

[fleet.large]
truck = {{ preset = "cat-785c", name = "140 t", payload_t = 140 }}
min_count = 7
max_count = 20
cost_per_h = 176
availability_sd = 0.04
trip_share = 0.65
trip_share_sd = 0.05

[roads]
file = "roads.geojson"

[ramps]
width_m = 25

[truck]
preset = "cat-785c"

# Only haulage and shovel moves are counted.
[emissions]
drilling_l_per_t = 0
powder_factor_kg_per_t = 0
loading_l_per_t = 0
ancillary_l_per_t = 0
rehandling_l_per_t = 0
crushing_kwh_per_t = 0

[carbon]
limit_t = 2600
penalty_per_t = 95
reward_per_t = 142.5

[search]
time_limit_s = {seconds}
"""


def write_complex(folder: Path, seed: int, scale: float) -> None:
    """`scale` shrinks the blocks in plan, and leaves the tonnes."""
    rng = np.random.default_rng(seed)
    site, width_m = Site.drawn(rng, 0.0), round(_SIZE_M[0] / np.sqrt(scale), 2)
    tables = []
    for number, (centre, blocks, benches) in enumerate(_PITS, start=1):
        points, is_planned = _pit(rng, centre, width_m, max(round(blocks * scale), benches), benches)
        east, north = (points[:, :2] > np.median(points[is_planned, :2], axis=0)).T
        areas = np.char.add("A", (1 + east + 2 * north if number == 1 else 5 + east).astype(str))
        grades = _realisations(rng, points, centre)
        columns = {f"au_{at + 1:02}": each.round(3) for at, each in enumerate(grades)}
        tables.append(block_table(points, pit=number * is_planned, area=areas, **columns))
    write_csv(pd.concat(tables), folder / "blocks.csv")
    spots = {
        "mill": (0, 2200),
        "stockpile": (-160, 2000),
        "leach": (120, -1700),
        "dump1": (-1100, -1100),
        "dump2": (1700, -500),
    }
    roads = {
        "pit road": [(-500, 0), (0, 0), (600, 0)],
        "mill road": [(0, 0), (-60, 400), spots["stockpile"], spots["mill"]],
        "leach road": [(0, 0), spots["leach"]],
        "west dump road": [(-500, 0), (-560, -400), spots["dump1"]],
        "east dump road": [(600, 0), (700, -330), spots["dump2"]],
    }
    site.write_roads(roads, folder / "roads.geojson")
    text = _PROJECT.format(
        seed=seed,
        crs=CRS,
        factors=[round((co2 + others) * _DIESEL_TJ_PER_L, 6) for co2 in _CO2 for others in _OTHER_GASES],
        smoothness=round(30_000 * width_m / _SIZE_M[0]),
        shovels="".join(_SHOVEL.format(*each) for each in _SHOVELS),
        seconds=round(95 * max(scale, 1) ** 0.6),
        **{name: site.place(*spot) for name, spot in spots.items()},
    )
    (folder / "mine.toml").write_text(text, encoding="utf-8")


def _pit(
    rng: np.random.Generator, centre: tuple[float, float], width_m: float, blocks: int, benches: int
) -> tuple[Floats, Mask]:
    """A box of centroids, and exactly `blocks` of them that form an oval pit with walls of about 40°."""
    across = int(np.ceil(330 / width_m)) + 1
    k, j, i = np.indices((benches + 1, 2 * across, 2 * across)).reshape(3, -1)
    offsets = np.column_stack([(i - across + 0.5) * width_m, (j - across + 0.5) * width_m, -(k + 0.5) * _SIZE_M[2]])
    turned = (offsets[:, 0] + 1j * offsets[:, 1]) * np.exp(1j * rng.uniform(0, np.pi))
    reach_m = np.where(k < benches, np.hypot(0.85 * turned.real, turned.imag) - 1.2 * offsets[:, 2], np.inf)
    offsets[:, :2] += np.round(np.array(centre) / width_m) * width_m
    return offsets, reach_m.argsort(kind="stable").argsort() < blocks


def _realisations(rng: np.random.Generator, points: Floats, centre: tuple[float, float]) -> Floats:
    """Lognormal g/t. The realisations share one field, as if drilling had fixed it, and each adds its own."""
    trend = 0.35 - np.hypot(*(points[:, :2] - centre).T) / 450 - (points[:, 2] + 30) / 300
    known = np.log(0.37) + trend + 0.6 * Noise(rng, (70, 70, 40))(points)
    unknown = [0.5 * Noise(rng, (35, 35, 20))(points) + rng.normal(0, 0.2, len(points)) for _ in range(_REALISATIONS)]
    return np.asarray(np.exp(known + np.array(unknown)))
