"""MineLib instances: .upit, .cpit and .pcpsp, with the .prec file beside them."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .arrays import Floats, Ints
from .errors import InputError
from .text import FilePath, existing_file, read_text

_KEYWORD = re.compile(r"^[ \t]*([A-Za-z][A-Za-z_ ]*)(?::|$)[ \t]*", re.MULTILINE)
_FORBIDDEN = -1e17
_MOST_CHOICES = 500_000_000


@dataclass(frozen=True, eq=False)
class Instance:
    kind: str
    values: Floats = field(repr=False)  # [block, destination]; minus infinity where it is forbidden
    arcs: Ints = field(repr=False)  # rows of (block, requires)
    periods: int = 1
    discount_rate: float = 0.0
    usage: Floats = field(default_factory=lambda: np.empty((0, 0, 0)), repr=False)  # [resource, block, destination]
    limits: Floats = field(default_factory=lambda: np.empty((0, 1, 2)), repr=False)  # [resource, period, (low, high)]


class _Sections:
    def __init__(self, file: Path) -> None:
        self.file = file
        text = re.sub(r"%.*", "", read_text(file))
        marks = list(_KEYWORD.finditer(text))
        ends = [mark.start() for mark in marks[1:]] + [len(text)]
        self._bodies = {
            re.sub(r"[ _]+", "_", mark[1].strip().upper()): (
                text.count("\n", 0, mark.end()) + 1,
                text[mark.end() : end],
            )
            for mark, end in zip(marks, ends, strict=False)
        }

    def text(self, keyword: str) -> str:
        return self._bodies.get(keyword, (0, ""))[1].strip()

    def rows(self, keyword: str) -> list[tuple[int, list[str]]]:
        if keyword not in self._bodies:
            raise InputError(f"{self.file} has no {keyword}. Check that it is a whole MineLib file.")
        first, body = self._bodies[keyword]
        lines = enumerate(body.replace(":", " ").split("\n"), start=first)
        return [(number, cells) for number, line in lines if (cells := line.split())]

    def table(self, keyword: str, counts: list[int], values: int) -> tuple[Ints, Floats]:
        """Rows of indices, each below its count, followed by numbers."""
        rows, width = self.rows(keyword), len(counts) + values
        try:
            table = np.array([cells for _, cells in rows], dtype=np.float64).reshape(len(rows), width)
        except ValueError:
            table = np.array([_numbers(cells, width) for _, cells in rows])
        indices = table[:, : len(counts)]
        wrong = np.isnan(table).any(axis=1) | ~(
            (indices >= 0) & (indices < counts) & (np.floor(indices) == indices)
        ).all(axis=1)
        if wrong.any():
            raise self.fault(rows[int(wrong.argmax())], f"{len(counts)} indices below {counts}, then {values} numbers")
        return indices.astype(np.int64), table[:, len(counts) :]

    def number(self, keyword: str, low: float, high: float) -> float:
        rows = self.rows(keyword) or [(self._bodies[keyword][0], [])]
        value = _numbers(rows[0][1], 1)[0]
        if not low <= value <= high:
            raise self.fault(rows[0], f"{keyword} from {low:g} to {high:g}")
        return value

    def fault(self, row: tuple[int, list[str]], wanted: str) -> InputError:
        return InputError(f"{self.file}, line {row[0]}: expected {wanted}, not '{' '.join(row[1])[:60]}'. Correct it.")


def _numbers(cells: list[str], width: int) -> list[float]:
    try:
        return [float(cell) for cell in cells] if len(cells) == width else [np.nan] * width
    except ValueError:
        return [np.nan] * width


def read_minelib(path: FilePath) -> Instance:
    file = existing_file(path)
    sections = _Sections(file)
    kind = (sections.text("TYPE") or file.name.removesuffix(".gz").rpartition(".")[2]).lower()
    if kind not in ("upit", "cpit", "pcpsp"):
        raise InputError(f"{file} is not a MineLib instance. Name a .upit, .cpit or .pcpsp file.")
    count = int(sections.number("NBLOCKS", 1, 5e7))
    destinations = int(sections.number("NDESTINATIONS", 1, 100)) if kind == "pcpsp" else 1
    blocks, listed = sections.table("OBJECTIVE_FUNCTION", [count], destinations)
    if len(blocks) != count or len(np.unique(blocks)) != count or np.isposinf(listed).any():
        raise InputError(f"{file}: OBJECTIVE_FUNCTION must give each of the {count:,} blocks one row of finite values.")
    values = np.where(listed < _FORBIDDEN, -np.inf, listed)[np.argsort(blocks[:, 0])]
    arcs = _read_precedence(file, count)
    if kind == "upit":
        return Instance(kind, values, arcs)
    if _numbers([sections.text("NGENERAL_SIDE_CONSTRAINTS") or "0"], 1)[0] != 0:
        raise InputError(f"{file} has general side constraints, which are not read. State them as resources.")
    periods = int(sections.number("NPERIODS", 1, 1000))
    resources = int(sections.number("NRESOURCE_SIDE_CONSTRAINTS", 0, 1000))
    if count * destinations * max(periods, resources) > _MOST_CHOICES:
        raise InputError(f"{file} has over {_MOST_CHOICES:,} choices of block, period and destination. Use fewer.")
    usage, limits = np.zeros((resources, count, destinations)), np.tile([-np.inf, np.inf], (resources, periods, 1))
    if resources:
        counts = [count, destinations, resources] if kind == "pcpsp" else [count, resources]
        at, amounts = sections.table("RESOURCE_CONSTRAINT_COEFFICIENTS", counts, 1)
        if not np.isfinite(amounts).all():
            raise InputError(f"{file}: RESOURCE_CONSTRAINT_COEFFICIENTS holds an infinity. Give finite amounts.")
        np.add.at(usage, (at[:, -1], at[:, 0], at[:, 1] * (kind == "pcpsp")), amounts[:, 0])
        _read_limits(sections, limits)
    return Instance(kind, values, arcs, periods, sections.number("DISCOUNT_RATE", 0, 10), usage, limits)


def _read_limits(sections: _Sections, limits: Floats) -> None:
    for row in sections.rows("RESOURCE_CONSTRAINT_LIMITS"):
        cells = row[1]
        sense = cells[2].upper() if len(cells) > 2 else ""
        resource, period, *bounds = _numbers(cells[:2] + cells[3:], 4 if sense == "I" else 3)
        if (
            sense not in ("L", "G", "I")
            or np.isnan(bounds).any()
            or not (resource in range(limits.shape[0]) and period in range(limits.shape[1]))
        ):
            raise sections.fault(row, "a resource, a period, L, G or I, and its limits")
        low, high = limits[int(resource), int(period)]
        limits[int(resource), int(period)] = (
            low if sense == "L" else max(low, bounds[0]),
            high if sense == "G" else min(high, bounds[-1]),
        )


def _read_precedence(instance: Path, count: int) -> Ints:
    plain = instance.with_name(instance.name.removesuffix(".gz")).with_suffix(".prec")
    file = next((each for each in (plain, Path(f"{plain}.gz")) if each.is_file()), None)
    if file is None:
        raise InputError(f"{plain} is missing. Put the instance's .prec or .prec.gz file beside it.")
    blocks, needs = [], []
    for number, line in enumerate(read_text(file).replace(":", " ").split("\n"), start=1):
        cells = line.partition("%")[0].split()
        if not cells or cells == ["EOF"]:
            continue
        try:
            row = np.array(cells, dtype=np.int64)
            if row[1] != len(row) - 2 or row.min() < 0 or max(row[0], row[2:].max(initial=0)) >= count:
                raise ValueError
        except (ValueError, IndexError, OverflowError):
            raise InputError(
                f"{file}, line {number}: expected a block, a count, and that many blocks below {count:,}. Correct it."
            ) from None
        blocks.append(row[0])
        needs.append(row[2:])
    if not blocks:
        raise InputError(f"{file} lists no blocks. Copy the instance's precedence file again.")
    return np.column_stack([np.repeat(blocks, [len(each) for each in needs]), np.concatenate(needs)])
