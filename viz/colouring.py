"""What blocks can be coloured by, in colours that colour-blind readers can tell apart."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..formats.arrays import Floats
from ..formats.errors import InputError, suggest
from .results import Results

# Okabe and Ito's palette.
CATEGORIES = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#555555")
GROUND = "#CFC8BA"
ROADS = "#1A1A1A"
PLACES = "#D55E00"
CONVEYORS = "#E6007E"


@dataclass(frozen=True, eq=False)
class Colouring:
    title: str
    values: Floats = field(repr=False)  # for each row of the block schedule; NaN where there is none
    low: float
    high: float
    colours: list[str]  # evenly spaced from low to high, or one for each name
    names: list[str] = field(default_factory=list)


def colourings(results: Results) -> list[str]:
    return ["period", "carbon_cost", "co2e", "destination", "value", "pushback", *results.summary["grades"]]


def colouring(results: Results, name: str) -> Colouring:
    """Amounts are per tonne of rock, so that blocks of any size compare."""
    blocks, currency = results.tables["block_schedule"], results.summary["currency"]
    if name not in colourings(results):
        raise InputError(f"Blocks cannot be coloured by '{name}'. {suggest(name, colourings(results))}")
    if name == "destination":
        names = list(results.summary["destinations"])
        codes = pd.Index(names).get_indexer(blocks["destination"].fillna(""))
        colours = [CATEGORIES[at % len(CATEGORIES)] for at in range(len(names))]
        return Colouring("Destination", np.where(codes >= 0, codes, np.nan), -0.5, len(names) - 0.5, colours, names)
    if name in ("period", "pushback"):
        values = _floats(blocks[name])
        count = int(np.nanmax(values, initial=1))
        names = [str(number) for number in range(1, count + 1)]
        return Colouring(name.capitalize(), values - 1, -0.5, count - 0.5, _sampled("viridis", count), names)
    amounts = {
        "carbon_cost": (f"Carbon cost ({currency}/t)", "carbon_cost", 1, "inferno"),
        "co2e": ("CO2e (kg/t)", "co2e_t", 1000, "inferno"),
        "value": (f"Cash ({currency}/t)", "cash", 1, "cividis"),
    }
    if name in amounts:
        title, column, factor, palette = amounts[name]
        values = (
            factor
            * _floats(blocks[column])
            / _floats(blocks["tonnes"] * blocks["mined_share"].where(lambda share: share > 0))
        )
    else:
        units = {
            each["grade"]: each["grade_unit"]
            for each in results.summary["assumptions"].values()
            if "grade_unit" in each
        }
        title, palette, values = f"{name} ({units[name]})" if name in units else name, "cividis", _floats(blocks[name])
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    return Colouring(title, values, low, high if high > low else low + 1, _sampled(palette, 64, darkest=0.15))


def emission_colouring(results: Results) -> str:
    return "carbon_cost" if results.moves["carbon_cost"].any() else "co2e"


def _floats(column: pd.Series) -> Floats:
    return np.asarray(column.to_numpy(dtype=np.float64, na_value=np.nan))


def _sampled(palette: str, count: int, darkest: float = 0.05) -> list[str]:
    from matplotlib import colormaps, colors

    return [colors.to_hex(colormaps[palette](share)) for share in np.linspace(darkest, 0.97, count)]
