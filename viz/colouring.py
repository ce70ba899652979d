"""What blocks can be coloured by, in colours that colour-blind readers can tell apart."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..formats.arrays import Array, Floats
from ..formats.errors import InputError, suggest
from .results import Results

# Okabe and Ito's palette, and then four of Tol's.
CATEGORIES = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#555555"),
    *("#332288", "#882255", "#999933", "#44AA99"),
)
GROUND = "#DAE4EE"
ROADS, IDLE_ROADS = "#1A1A1A", "#777777"
PLACES = "#D55E00"
CONVEYORS = "#E6007E"
VIOLATIONS = "#FF2A00"
SHELLS = ("#D55E00", "#56B4E9", "#CC79A7", "#000000", "#E69F00", "#555555")
SELECTION = "#00E5FF"
_STEPS = 64
_MOST_SWATCHES = 12
_MOSTLY = 0.5


@dataclass(frozen=True, eq=False)
class Colouring:
    """The colours make a scale with the ticks along it, or with `is_list` there is one for each tick."""

    title: str
    values: Floats = field(repr=False)  # for each row of the block schedule; NaN where there is none
    shades: Array = field(repr=False)  # for each row, its colour from 1, or 0 for none
    colours: list[str]
    ticks: list[str]
    is_list: bool
    spots: tuple[float, ...] = (0, 0.25, 0.5, 0.75, 1)  # of the ticks, as shares of the scale

    @property
    def ground_label(self) -> str:
        return "outside the pit" if self.shades.all() else "outside the pit, or left in it"


def colour_names(results: Results) -> list[str]:
    """What `colour_by` can be for these results."""
    names = ["period", "destination", *results.summary["grades"], "value", "co2e", "carbon_cost", "pushback", "shell"]
    return list(dict.fromkeys(names))


def telling_names(results: Results) -> list[str]:
    """Those that show something."""
    blocks = results.tables["block_schedule"]
    dull = {"carbon_cost": not blocks["carbon_cost"].any(), "pushback": blocks["pushback"].max() == 1}
    return [name for name in colour_names(results) if not dull.get(name)]


def shared_names(plans: Sequence[Results]) -> list[str]:
    """Those that every plan has, and that show something in any."""
    telling = {name for each in plans for name in telling_names(each)}
    return [
        name for name in colour_names(plans[0]) if name in telling and all(name in colour_names(each) for each in plans)
    ]


def emission_colouring(results: Results) -> str:
    return "carbon_cost" if "carbon_cost" in telling_names(results) else "co2e"


def _as_coloured(results: Results) -> pd.DataFrame:
    """Rock that the plan mostly leaves is coloured as unmined, or it would pass for a finished floor."""
    blocks = results.tables["block_schedule"]
    is_taken = blocks["mined_share"] >= _MOSTLY
    return blocks.assign(**{name: blocks[name].where(is_taken) for name in ("period", "destination", "mined_share")})


def colourings(plans: Sequence[Results], name: str) -> list[Colouring]:
    """One for each plan, on a scale that they share."""
    for results in (each for each in plans if name not in colour_names(each)):
        raise InputError(f"Blocks cannot be coloured by '{name}'. {suggest(name, colour_names(results))}")
    tables = [_as_coloured(each) for each in plans]
    if name == "destination":
        ticks = list(dict.fromkeys(end for each in plans for end in each.summary["destinations"]))
        codes = [1 + pd.Index(ticks).get_indexer(each["destination"].fillna("")) for each in tables]
        colours = [CATEGORIES[at % len(CATEGORIES)] for at in range(len(ticks))]
        title = "Likeliest destination" if "uncertainty" in plans[0].summary else "Destination"
        return [Colouring(title, np.where(each > 0, each, np.nan), each, colours, ticks, True) for each in codes]
    title, palette = _title(plans[0], name)
    columns = [_values(each, name) for each in tables]
    known = np.concatenate([each[np.isfinite(each)] for each in columns])
    if name in ("period", "pushback"):
        count = int(known.max(initial=1))
        is_list = count <= _MOST_SWATCHES
        step = 1 if is_list else int(round_length(count / 2.5))
        numbers = sorted({1, count, *(each for each in range(step, count, step) if count - each > step / 2)})
        ticks, spots = [str(each) for each in numbers], tuple((each - 0.5) / count for each in numbers)
        colours = _sampled(palette, count, 0.05)
        return [
            Colouring(title, each, np.nan_to_num(each).astype(int), colours, ticks, is_list, spots) for each in columns
        ]
    low, usual, high = np.quantile(known, [0, 0.99, 1]) if len(known) else (0.0, 0.0, 0.0)
    is_clipped = usual > low and high - low > 1.5 * (usual - low)  # or a few rich blocks would take most of the scale
    high = usual if is_clipped else high if high - low > 1e-9 * abs(high) else low + max(abs(low), 1)
    decimals = max(1 - int(np.floor(np.log10((high - low) / 2))), 0)
    ticks = [f"{tick:,.{decimals}f}" for tick in np.linspace(low, high, 5)]
    ticks[-1] += "+" * bool(is_clipped)
    if len(known) and np.ptp(known) <= 1e-9 * abs(low):  # one value needs no scale
        return [
            Colouring(title, each, 1 * np.isfinite(each), _sampled(palette, 1, 0.5), [f"{low:.4g}"], True)
            for each in columns
        ]
    shades = [
        np.nan_to_num(1 + ((each - low) / (high - low) * _STEPS).clip(0, _STEPS - 1)).astype(int) for each in columns
    ]
    return [
        Colouring(title, *pair, _sampled(palette, _STEPS, 0.15), ticks, False)
        for pair in zip(columns, shades, strict=True)
    ]


def round_length(most: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is no more than this."""
    power = 10 ** np.floor(np.log10(most))
    return float(max((each for each in (2, 5) if each * power <= most), default=1) * power)


def grade_title(results: Results, grade: str) -> str:
    units = {
        each["grade"]: each["grade_unit"] for each in results.summary["assumptions"].values() if "grade_unit" in each
    }
    return f"{grade} ({units[grade]})" if grade in units else grade


def _title(results: Results, name: str) -> tuple[str, str]:
    currency = results.summary["currency"]
    return {
        "period": ("Period", "viridis"),
        "pushback": ("Pushback", "viridis"),
        "shell": ("Shell (revenue factor)", "viridis"),
        "carbon_cost": (f"Carbon cost ({currency}/t)", "inferno"),
        "co2e": ("CO2e (kg/t)", "inferno"),
        "value": (f"Cash ({currency}/t)", "cividis"),
    }.get(name, (grade_title(results, name), "cividis"))


def _values(blocks: pd.DataFrame, name: str) -> Floats:
    """Amounts are per tonne mined, so that blocks of any size compare."""
    amounts = {"carbon_cost": ("carbon_cost", 1), "co2e": ("co2e_t", 1000), "value": ("cash", 1)}
    column, factor = amounts.get(name, (name, 0))
    mined_t = (blocks["tonnes"] * blocks["mined_share"]).where(lambda tonnes: tonnes > 0)
    values = factor * blocks[column] / mined_t if factor else blocks[column]
    return np.asarray(values.to_numpy(dtype=np.float64, na_value=np.nan))


def _sampled(palette: str, count: int, darkest: float) -> list[str]:
    from matplotlib import colormaps, colors

    return [colors.to_hex(colormaps[palette](share)) for share in np.linspace(darkest, 0.97, count)]
