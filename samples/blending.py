"""A synthetic magnetite mine for a year's blending: 200 square cuts on four benches, with a ramp on each side."""

from pathlib import Path

import numpy as np
from scipy import special, stats

from ..formats.csv_export import write_csv
from .synthetic import CRS, Noise, Site, block_table

_CUTS_BY_BENCH = (93, 61, 34, 12)
_TOTAL_T = 94.7e6
_CUT_M, _BLOCKS_ACROSS, _BENCH_M = 100.0, 4, 15.0

_PROJECT = """\
# A synthetic magnetite mine (seed {seed}), planned by month. mwt is the magnetic weight recovery.
format = 1
name = "Synthetic mine with blending"
periods = 12
period_months = 1

[blocks]
file = "blocks.csv"
tonnes = "tonnes"
crs = "{crs}"

[pit]
slope = 45
column = "cut"

[units]
column = "cut"

[products.concentrate]
grade = "mwt"
grade_unit = "%"
price = 130
per = "t"

[economics]
mining_cost_per_t = 1.0
haul_cost_per_t_km = 1.0
discount_rate = 0.10

[mining]
min_t = 7_000_000
max_t = 8_500_000
mine_all = true
least_fraction = 0.1
one_ramp = true

[access]
margin_blocks = 1

[destinations.plant1]
kind = "plant"
position = {plant1}
cost_per_t = 4
recovery = {{ concentrate = 1.0 }}
min_t = 1_000_000
max_t = 2_000_000
only = {{ rock = ["ore"] }}
grades = {{ mwt = {{ min = 70, max = 85 }}, s = {{ max = 3.6 }}, p = {{ max = 3.8 }} }}

[destinations.plant2]
kind = "plant"
position = {plant2}
cost_per_t = 5
recovery = {{ concentrate = 1.0 }}
min_t = 1_000_000
max_t = 1_750_000
only = {{ rock = ["ore"] }}
grades = {{ mwt = {{ min = 70, max = 85 }}, s = {{ max = 4.4 }}, p = {{ max = 3.4 }} }}

[destinations.pile1]
kind = "stockpile"
position = {pile1}
plants = ["plant1"]
capacity_t = 3_000_000
opening_t = 500_000
opening_grades = {{ mwt = 60, s = 4, p = 3.5 }}
reclaim_grades = {{ mwt = 60, s = 4, p = 3.5 }}
rehandling_cost_per_t = 0.5
grades = {{ mwt = {{ min = 55, max = 65 }}, s = {{ max = 8 }}, p = {{ max = 7 }} }}

[destinations.pile2]
kind = "stockpile"
position = {pile2}
plants = ["plant2"]
capacity_t = 3_000_000
opening_t = 500_000
opening_grades = {{ mwt = 71.5, s = 4, p = 3.5 }}
reclaim_grades = {{ mwt = 71.5, s = 4, p = 3.5 }}
rehandling_cost_per_t = 0.25
grades = {{ mwt = {{ min = 65, max = 78 }}, s = {{ max = 8 }}, p = {{ max = 7 }} }}

[destinations.dump1]
kind = "dump"
position = {dump1}
cost_per_t = 1.75  # rehabilitation

[destinations.dump2]
kind = "dump"
position = {dump2}
cost_per_t = 1.5

# For `pitgraph compare --haulage`. The capital and moving costs are assumptions.
[crusher]
mode = "trucks"
feeds = ["plant1", "plant2"]
max_sites = 12
capital_cost = 6_000_000
cost_per_t = 0.0403
move_cost = 300_000
min_stay_periods = 3
conveyor = {{ cost_per_t_km = 0.15 }}
fixed = {{ capital_cost = 5_000_000, cost_per_t = 0.028 }}

[roads]
file = "roads.geojson"

[ramps]
exits = [{west}, {east}]

[emissions]
preset = "rahnema"

[carbon]
price = 65

[search]
time_limit_s = {seconds}
"""


def write_blending(folder: Path, seed: int, scale: float) -> None:
    """`scale` multiplies the cuts, which shrink to fill the same pit."""
    rng = np.random.default_rng(seed)
    site, cut_m = Site.drawn(rng, 0.0), round(_CUT_M / np.sqrt(scale), 1)
    across = int(np.ceil(700 / cut_m))
    squares = np.indices((2 * across + 1,) * 2).reshape(2, -1).T - across
    rank = np.argsort(np.argsort(np.hypot(*(squares * [0.9, 1.0] + [0.01, 0.003]).T), kind="stable"))
    within = (np.indices((_BLOCKS_ACROSS,) * 2).reshape(2, -1).T + 0.5) / _BLOCKS_ACROSS - 0.5
    plan = ((squares[:, None] + within) * cut_m).reshape(-1, 2)
    counts = [max(round(count * scale), 1) for count in _CUTS_BY_BENCH]
    points = np.vstack([np.column_stack([plan, np.full(len(plan), -(at + 0.5) * _BENCH_M)]) for at in range(5)])
    numbers = [np.where(rank < count, sum(counts[:at]) + rank + 1, 0) for at, count in enumerate([*counts, 0])]
    cut = np.repeat(np.concatenate(numbers), len(within))

    def field(trend: float = 0.0) -> np.ndarray:
        """Normal scores within the pit, so that each seed has the same spread of grades in another arrangement."""
        values = Noise(rng, (170, 170, 25))(points) - trend * np.hypot(points[:, 0], points[:, 1]) / 500
        ranks = np.interp(values, np.sort(values[cut > 0]), stats.rankdata(np.sort(values[cut > 0])))
        return np.asarray(special.ndtri(ranks / ((cut > 0).sum() + 1)))

    mwt = (59 + 15 * field(0.6)).clip(5, 92)
    square = np.arange(len(points)) // len(within)
    is_ore = (np.bincount(square, mwt) / len(within) >= 50)[square]
    weight = 2.6 + 0.009 * mwt
    table = block_table(
        points,
        cut=cut,
        tonnes=(weight * _TOTAL_T / weight[cut > 0].sum()).round(1),
        mwt=mwt.round(2),
        s=(3.8 * np.exp(0.25 * field())).round(3),
        p=(3.4 * np.exp(0.2 * field())).round(3),
        rock=np.where(is_ore, "ore", "waste"),
    )
    write_csv(table, folder / "blocks.csv")
    spots = {
        "plant1": (-900, 260),
        "pile1": (-800, 170),
        "dump1": (-860, -260),
        "plant2": (900, -260),
        "pile2": (800, -170),
        "dump2": (860, 260),
    }
    roads = {
        "west road": [spots["plant1"], spots["pile1"], (-740, 0), spots["dump1"]],
        "east road": [spots["plant2"], spots["pile2"], (740, 0), spots["dump2"]],
        "north road": [(-740, 0), (-660, 400), (-300, 680), (300, 680), (660, 400), (740, 0)],
    }
    site.write_roads(roads, folder / "roads.geojson")
    places = {name: site.place(*spot) for name, spot in spots.items()}
    exits = {"west": site.place(-740, 0)[:2], "east": site.place(740, 0)[:2]}
    (folder / "mine.toml").write_text(
        _PROJECT.format(seed=seed, seconds=round(60 * max(scale, 1) ** 0.6), crs=CRS, **places, **exits),
        encoding="utf-8",
    )
