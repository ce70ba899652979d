"""What has already happened, for planning again from a later period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..formats.errors import InputError, require_between
from ..formats.table import Table


@dataclass(frozen=True)
class Stock:
    """A stockpile as surveyed. Grades left out keep the values that mixing gives."""

    tonnes: float
    grades: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, value in {"tonnes": self.tonnes, **self.grades}.items():
            require_between(f"The surveyed {name}", value, 0)


@dataclass(frozen=True, eq=False)
class Actuals:
    """The `moves` made before `first_period`, which is the first to plan. They are priced, but no rule judges them.

    `finished` are units that are gone although their moves fall short of their tonnes. `stocks` replace the book
    stock of those piles at the start of `first_period`.
    """

    moves: pd.DataFrame = field(repr=False)
    first_period: int
    finished: Sequence[Any] = ()
    stocks: Mapping[str, Stock] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_between("first_period", self.first_period, 2)
        table = self.table
        periods, tonnes = table.numbers("period"), table.numbers("tonnes")
        for row in ((periods >= self.first_period) | (periods < 1) | (periods % 1 > 0)).nonzero()[0][:1]:
            raise InputError(
                f"{table.where(row)}: period {periods[row]:g} is not one of 1 to {self.first_period - 1}. "
                "Keep only what has happened, or plan from a later period."
            )
        for row in (tonnes < 0).nonzero()[0][:1]:
            raise InputError(f"{table.where(row)}: the tonnes are negative. Correct them.")
        kept = {name: table.frame[table.column(name)].to_numpy() for name in ("source", "destination")}
        kept |= {name: table.labels(name) for name in ("site", "ramp") if table.find([name])}
        tidy = pd.DataFrame({"period": periods.astype(int), **kept, "tonnes": tonnes}, index=self.moves.index)
        tidy.attrs = self.moves.attrs
        object.__setattr__(self, "moves", tidy)
        object.__setattr__(self, "finished", tuple(self.finished))

    @property
    def table(self) -> Table:
        file = self.moves.attrs.get("source")  # a table read from a file has its lines as its index
        return Table(self.moves, file, self.moves.index.to_numpy()) if file else Table(self.moves, "the actual moves")
