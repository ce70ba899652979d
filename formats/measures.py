"""Units of length, mass and density that are converted on reading."""

import re
from collections.abc import Mapping

from .errors import InputError, suggest

_POUND_T, _FOOT_M = 0.45359237e-3, 0.3048
METRES = {"m": 1.0, "mm": 0.001, "cm": 0.01, "km": 1000.0, "in": 0.0254, "ft": _FOOT_M, "us-ft": 1200 / 3937}
METRES |= {"yd": 3 * _FOOT_M, "mi": 5280 * _FOOT_M}
KMH = {"km/h": 1.0, "mph": METRES["mi"] / 1000}
TONNES_IN = {"t": 1.0, "kt": 1000.0, "kg": 0.001, "short ton": 2000 * _POUND_T, "long ton": 2240 * _POUND_T}
T_PER_M3 = {"t/m3": 1.0, "kg/m3": 0.001, "lb/ft3": _POUND_T / _FOOT_M**3, "ton/ft3": 2000 * _POUND_T / _FOOT_M**3}
TONNAGE_FACTOR = "ft3/ton"  # a volume for each short ton, so the inverse of a density

_SPELLINGS = {
    "m": ("metres", "meters", "metre", "meter", "metros", "mrl", "masl"),
    "km": ("kilometres", "kilometers"),
    "yd": ("yard", "yards"),
    "mi": ("mile", "miles"),
    "km/h": ("kmh", "kph"),
    "mph": (),
    "kt": ("ktonnes", "kilotonnes"),
    "ft": ("feet", "foot", "pies"),
    "us-ft": ("usft", "ftus", "usfeet", "ussurveyfeet", "ussurveyfoot", "surveyfeet"),
    "t": ("tonnes", "tonne", "dmt", "metrictons"),
    "short ton": ("st", "shortton", "shorttons"),
    "long ton": ("lt", "longton", "longtons"),
    "t/m3": ("g/cm3", "g/cc"),
    "lb/ft3": ("pcf", "lbs/ft3"),
    "ton/ft3": ("st/ft3", "tons/ft3"),
    TONNAGE_FACTOR: ("ft3/st", "cf/ton"),
    "%": ("pct", "percent", "perc"),
    "ppm": ("g/t", "gpt", "gt"),
    "ppb": (),
    "oz/ton": ("opt", "oz/st", "oz/t", "ozt"),
}
_USUAL = {
    each: unit for unit in (*METRES, *TONNES_IN, *T_PER_M3, *_SPELLINGS) for each in (unit, *_SPELLINGS.get(unit, ()))
}


def usual_unit(text: str) -> str | None:
    """Our spelling of a unit as a file spells it; None if it is none that we know."""
    text = text.lower().replace("³", "3").replace("^", "")
    return _USUAL.get(text) or _USUAL.get(re.sub(r"[ _.\-]", "", text))


def factor(unit: str, known: Mapping[str, float], setting: str) -> float:
    if unit not in known:
        raise InputError(f"{setting} is '{unit}'. {suggest(unit, known)}")
    return known[unit]
