"""Small synthetic mines for the tests."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import ndimage

from pitgraph import geometry
from pitgraph import scheduling as sch

UNTIL_PROVEN = {"search.time_limit_s": 120, "search.gap": 0.9}  # ends on a rough plan or a proof, never on the clock


def box_frame(shape, size=(10, 10, 10), origin=(0, 0, 0), degrees=0):
    """Centroids of a full box, x fastest, with each block's i, j and k."""
    k, j, i = np.indices(shape[::-1]).reshape(3, -1)
    plan = ((i + 0.5) * size[0] + 1j * (j + 0.5) * size[1]) * np.exp(1j * np.radians(degrees))
    x, y, z = plan.real + origin[0], plan.imag + origin[1], (k + 0.5) * size[2] + origin[2]
    return pd.DataFrame({"x": x, "y": y, "z": z, "i": i, "j": j, "k": k})


def box(shape, size=(10, 10, 10), **options):
    return geometry.read_blocks(box_frame(shape, size, **options), size=size)


def cone_pit(width=21, depth=6, floor=2.5):
    """A round pit at 45° in a box of 10 m cubes, whose ground is at z = 10 × depth."""
    blocks = box((width, width, depth))
    i, j, k = blocks.indices.T
    return blocks, np.hypot(i - width // 2, j - width // 2) <= floor + k


def units_of(blocks, numbers, **options):
    return geometry.mining_units(blocks, numbers, **{"slope": 45, "tonnes": 1000.0, **options})


def rough_deposit(seed, shape=(34, 30, 9), relief=2.0, **options):
    """Hilly ground over one or more lumpy orebodies, with `revenue` per block against a cost of 1."""
    rng = np.random.default_rng(seed)
    frame = box_frame(shape, **{"size": (15, 12, 10), **options})
    hills = ndimage.gaussian_filter(rng.normal(size=shape[:2]), 5)
    ground = shape[2] - relief * (hills.max() - hills) / hills.std() / 3
    revenue = np.zeros(len(frame))
    for _ in range(rng.integers(1, 4)):
        centre = rng.uniform([0.3, 0.3, 0.15], [0.7, 0.7, 0.5]) * shape
        revenue += 25 * np.exp(-(((frame[["i", "j", "k"]] - centre) / [3, 3, 2]) ** 2).sum(axis=1))
    frame["revenue"] = revenue * rng.lognormal(0, 0.3, len(frame))
    return geometry.read_blocks(frame[frame["k"] + 0.5 < np.maximum(ground[frame["i"], frame["j"]], 2)])


def shells_of(blocks, slope=45):
    revenue = blocks.values("revenue")
    return geometry.nested_shells(blocks, lambda factor: factor * revenue - 1, np.linspace(0.1, 1, 10), slope=slope)


def lines(*paths, **columns):
    return gpd.GeoDataFrame(columns, geometry=[shapely.LineString(path) for path in paths])


PROJECT = """\
format = 1
periods = 3

[blocks]
file = "blocks.csv"
density = 2.5

[pit]
slope = 45

[products.copper]
grade = "cu"
grade_unit = "%"
price = 7000
per = "t"

[economics]
mining_cost_per_t = 2.0
haul_cost_per_t_km = 0.3
discount_rate = 0.1

[mining]
max_t = 900_000

[destinations.mill]
kind = "plant"
position = [500500, 7000110, 60]
cost_per_t = 10
recovery = { copper = 0.9 }
max_t = 250_000

[destinations.dump]
kind = "dump"
position = [499800, 7000110]

[carbon]
price = 50

[search]
time_limit_s = 1.5
"""


def write_project(folder):
    folder.mkdir(parents=True)
    frame = box_frame((22, 22, 6), origin=(500_000, 7_000_000, 0))
    frame["cu"] = (1.5 * np.exp(-(((frame[["i", "j", "k"]] - [10.5, 10.5, 2.5]) / [3, 3, 2]) ** 2).sum(axis=1))).round(
        3
    )
    frame["rock"] = np.where(frame["k"] >= 4, "oxide", "fresh")
    frame.drop(columns=["i", "j", "k"]).to_csv(folder / "blocks.csv", index=False)
    (folder / "mine.toml").write_text(PROJECT)
    return folder / "mine.toml"


UNCERTAIN = """
[units]
kind = "blocks"

[destinations.pile]
kind = "stockpile"
position = [500450, 7000200]
plants = ["mill"]

[uncertainty]
orebodies = { cu = "cu*" }
held_out = 2
equipment_scenarios = 2
trip_share_scenarios = 2
emission_scenarios = [2.5, 3.0]
grade_classes = 5
area = "side"
smoothness_penalty = 2000

[shovels.digger]
rate_t_per_h = 60
rate_sd_t_per_h = 5
move_l_per_km = 500

[shovels.loader]
rate_t_per_h = 50

[fleet.haulers]
truck = { name = "mine truck", payload_t = 20 }
max_count = 4
cost_per_h = 10
availability_sd = 0.1
"""


def write_uncertain_project(folder):
    file, rng = write_project(folder), np.random.default_rng(0)
    frame = pd.read_csv(folder / "blocks.csv")
    drawn = {f"cu{at}": (frame["cu"] * rng.lognormal(0, 0.4, len(frame))).round(3) for at in range(1, 6)}
    frame = frame.drop(columns="cu").assign(side=np.where(frame["x"] < 500_110, "west", "east"), **drawn)
    frame.to_csv(folder / "blocks.csv", index=False)
    text = PROJECT.replace("time_limit_s = 1.5", "time_limit_s = 600\nstarts = 10")
    text = text.replace("max_t = 900_000", "max_t = 900_000\nmine_all = true")
    file.write_text(text.replace("price = 50", "limit_t = 5000\npenalty_per_t = 95\nreward_per_t = 140") + UNCERTAIN)
    return file


MILL, DUMP = sch.Destination("mill", cost_per_t=3, recovery={"metal": 1}), sch.Destination("dump", "dump")
ECONOMICS = sch.Economics([sch.Product("metal", "grade", 100)], 1.0, discount_rate=0.25)
# A tonne emits 1 t of CO2e, and 1 t more if it is milled.
PLAIN = sch.Emissions(1000, 1000, 0, 0, 0, 1, 0, 0, 1)


def small(tonnes, grades, arcs=(), **changes):
    """A tonne earns its grade less 4 at the mill, and costs 1 at the dump."""
    settings = {
        "units": pd.DataFrame({"unit": range(len(tonnes)), "tonnes": tonnes, "grade": grades}),
        "precedence": pd.DataFrame(list(arcs), columns=["unit", "requires"]),
        "destinations": [MILL, DUMP],
        "economics": ECONOMICS,
        "emissions": PLAIN,
        "periods": 2,
    }
    return sch.Problem(**settings | changes)


def plan(problem, **options):
    schedule = sch.plan(problem, **{"time_limit_s": 20, **options})
    assert sch.audit(problem, schedule.moves, tables=schedule.tables) == []
    assert schedule.bound is None or schedule.bound >= schedule.objective
    return schedule


def moves_of(*rows, **columns):
    return pd.DataFrame(rows, columns=["period", "source", "destination", "tonnes"]).assign(**columns)


def hauls_of(*rows, **columns):
    """Rows of unit, destination and kilometres, with no fuel burnt."""
    frame = pd.DataFrame(rows, columns=["unit", "destination", "length_m"])
    return frame.assign(length_m=1000.0 * frame["length_m"], diesel_l_per_t=0.0, **columns)
