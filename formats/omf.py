"""Block models in Open Mining Format, version 1: packed arrays, and then a JSON index of them."""

import json
import math
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Array, Floats, as_point
from .ceilings import require_shape
from .errors import InputError, suggest
from .measures import usual_unit
from .table import StatedGrid, Table

OMF_MARK = b"\x84\x83\x82\x81"
_INDEX_AT = slice(52, 60)
_CLEARLY = 0.7  # the roughness under which the other order of cells is believed


def read_omf(file: Path, content: bytes, layer: str | None) -> Table:
    try:
        with np.errstate(all="raise"):
            return _Project(file, content).table(layer)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError, zlib.error):
        raise InputError(f"{file} is damaged, or is not OMF version 1. Export it again, or as CSV.") from None


class _Project:
    def __init__(self, file: Path, content: bytes) -> None:
        self._file, self._content = file, content
        self._index = json.loads(content[int.from_bytes(content[_INDEX_AT], "little") :])
        self._root: Any = next((each for each in self._index.values() if each["__class__"] == "Project"), {})

    def _element(self, layer: str | None) -> Any:
        volumes = [each for each in self._index.values() if each["__class__"] == "VolumeElement"]
        names = [each["name"] for each in volumes]
        if not volumes:
            raise InputError(f"{self._file} holds no block model. Export its surfaces and lines as DXF.")
        if layer is None and len(volumes) > 1:
            raise InputError(f"{self._file} holds several block models. Name one as the layer: {', '.join(names)}.")
        if layer is not None and layer not in names:
            raise InputError(f"{self._file} has no block model '{layer}'. {suggest(layer, names)}")
        return volumes[0 if layer is None else names.index(layer)]

    def _array(self, key: str, count: int) -> Array:
        stored = self._index[key]["array"]
        if isinstance(stored, list):
            return np.array(stored, dtype=object).reshape(count)
        packed = self._content[stored["start"] : stored["start"] + stored["length"]]
        kind = {"<f8": "<f8", "<i8": "<i8"}[stored["dtype"]]
        return np.frombuffer(zlib.decompressobj().decompress(packed, 8 * count + 1), kind).reshape(count)

    def _column(self, data: Any, count: int) -> Array:
        values = self._array(data["array"], count)
        legends = (self._index[self._index[key]["values"]] for key in data.get("legends", ()))
        names = next((each["array"] for each in legends if each["__class__"] == "StringArray"), None)
        return values if names is None else np.array([*names, None], dtype=object)[values]

    def table(self, layer: str | None) -> Table:
        element = self._element(layer)
        geometry, attributes = self._index[element["geometry"]], [self._index[key] for key in element["data"]]
        widths: list[Floats] = [np.array(geometry[f"tensor_{axis}"], dtype=np.float64).reshape(-1) for axis in "uvw"]
        axes = np.array([geometry[f"axis_{axis}"] for axis in "uvw"], dtype=np.float64).reshape(3, 3)
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        shape, notes = [len(each) for each in widths], []
        require_shape(self._file, count := math.prod(shape), 6 + len(attributes))
        if not count or min(each.min() for each in widths) <= 0:
            raise ValueError
        columns: dict[str, Array] = {}
        for data in attributes:
            if data["location"] == "cells" and data["__class__"] in ("ScalarData", "MappedData", "StringData"):
                name = str(data["name"])
                while name.lower() in (*columns, "xc", "yc", "zc", "dx", "dy", "dz"):
                    name += "_"
                columns[name] = self._column(data, count)
            else:
                notes.append(f"'{data['name']}' is not a number or a name for each block, and was left out.")
        if _runs_east_first([*columns.values()], shape):
            cells = np.indices(shape[::-1]).reshape(3, -1)[::-1]
            notes.append(
                f"OMF lists cells by the third axis first, but the values in {self._file.name} are continuous only "
                "if the first axis runs fastest, so they were read that way."
            )
        else:
            cells = np.indices(shape).reshape(3, -1)
        origin = np.add(geometry["origin"], self._root.get("origin", 0), dtype=np.float64)
        local = np.column_stack([(np.cumsum(own) - own / 2)[at] for own, at in zip(widths, cells, strict=True)])
        place = dict(zip(("xc", "yc", "zc"), (origin + local @ axes).T, strict=True))
        grid = _stated_grid(widths, axes, origin)
        if grid.is_irregular:
            place |= {f"d{axis}": own[at] for axis, own, at in zip("xyz", widths, cells, strict=True)}
        unit = usual_unit(str(self._root.get("units") or ""))
        units = dict.fromkeys(place, unit) if unit else {}
        return Table(pd.DataFrame(place | columns), self._file.name, units=units, notes=tuple(notes), grid=grid)


def _stated_grid(widths: list[Floats], axes: Floats, origin: Floats) -> StatedGrid:
    size = as_point([np.median(each) for each in widths])
    is_level = abs(abs(axes[2, 2]) - 1) < 1e-9 and np.allclose(axes @ axes.T, np.eye(3), atol=1e-6)
    is_even = all(np.ptp(each) < 1e-6 * each[0] for each in widths)
    rotation_deg = round(math.degrees(math.atan2(axes[0, 1], axes[0, 0])), 9) + 0.0
    return StatedGrid(size, as_point(origin), rotation_deg, is_irregular=not (is_level and is_even))


def _runs_east_first(columns: list[Array], shape: list[int]) -> bool:
    """Some programs write the cells in the other order. Read the wrong way, a deposit turns to noise."""
    ratios = []
    for values in (each for each in columns if each.dtype != object or len(set(each[:100_000])) < 1000):
        ranks = pd.Series(pd.factorize(values)[0] if values.dtype == object else values).rank().fillna(0).to_numpy()
        usual, other = (
            sum(float(np.abs(np.diff(cube, axis=axis)).sum()) for axis in range(3))
            for cube in (ranks.reshape(shape), ranks.reshape(shape[::-1]))
        )
        if usual and other:
            ratios.append(math.log(other / usual))
    return math.prod(shape) >= 200 and bool(ratios) and math.exp(np.mean(ratios)) < _CLEARLY
