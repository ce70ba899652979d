"""Who digs each face and in what order, and the hours that follow from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...formats.arrays import Floats, Ints
from ..builder import Builder
from ..engine.model import Model


@dataclass(frozen=True, eq=False)
class Rota:
    flows: Floats
    faces: Ints  # those that are visited, each after its shovel's earlier faces and all that it requires
    shovel: Ints  # by face; -1 for none
    arrives: Ints  # the period of the move to each face; "never" for none

    def came_from(self) -> Ints:
        """For each of `faces`, its shovel's last face, or the number of faces plus the shovel if it is the first."""
        last: dict[int, int] = {}
        before = np.empty(len(self.faces), dtype=np.int64)
        for at, (face, shovel) in enumerate(zip(self.faces.tolist(), self.shovel[self.faces].tolist(), strict=True)):
            before[at], last[shovel] = last.get(shovel, len(self.shovel) + shovel), face
        return before


class Crew:
    """The fleet in a model's terms."""

    def __init__(self, builder: Builder, model: Model) -> None:
        problem, rock = builder.problem, builder.rock
        self.fleet, self.tonnes, self._model, self._problem = problem._shovel_fleet, rock.tonnes, model, problem
        rates = self.fleet.rates
        self.dig_h: Floats = np.where(rates > 0, rock.tonnes[:, None] / np.where(rates > 0, rates, 1), np.inf)
        choice = (rock.choices[:, :, None] == self.fleet.kind_of).argmax(axis=1)
        self.first_column: Ints = choice * len(problem.destinations)
        self.h_per_km = np.array([1 / each.move_kmh for each in problem.shovels])
        self.cost_per_km = np.array([each.move_cost_per_km for each in problem.shovels], dtype=np.float64)
        self.worth: Floats = model.discount * (problem.objective != "least_carbon")

    def timetable(self, rota: Rota) -> pd.DataFrame:
        """Each face as early in its periods as its shovel and its precedence allow. Times are in periods."""
        model, fleet, shares = self._model, self.fleet, rota.flows.sum(axis=2)
        ends, rows = np.zeros(len(shares) + len(fleet.names)), []
        for face, before in zip(rota.faces.tolist(), rota.came_from().tolist(), strict=True):
            shovel = rota.shovel[face]
            ready = ends[model.above.others[model.above.starts[face] : model.above.starts[face + 1]]].max(initial=0)
            for period in sorted({int(rota.arrives[face]), *np.flatnonzero(shares[face]).tolist()}):
                available_h, start = max(fleet.available_h[shovel, period], 1e-9), float(period)
                if period == rota.arrives[face]:
                    move_h = fleet.distances_km[before, face] * self.h_per_km[shovel]
                    start = max(max(ends[before], start) + move_h / available_h, ready)
                hours = shares[face, period] * self.dig_h[face, shovel]
                ends[face] = start + hours / available_h
                rows.append((period, shovel, face, shares[face, period] * self.tonnes[face], hours, start, ends[face]))
        columns = {
            "period": int,
            "shovel": int,
            "unit": int,
            "tonnes": float,
            "hours": float,
            "start": float,
            "end": float,
        }
        return pd.DataFrame(rows, columns=list(columns)).astype(columns)

    def start_times(self, rota: Rota) -> Floats:
        starts = self.timetable(rota).groupby("unit")["start"].min()
        return np.array(starts.reindex(range(len(self.tonnes)), fill_value=self._model.shape[1]).to_numpy())

    def work(self, rota: Rota) -> pd.DataFrame | None:
        """The table of shovels.csv; None if the rota does not fit its periods or its limits on faces."""
        table, problem = self.timetable(rota), self._problem
        most = np.array([each.max_faces_per_period or np.inf for each in problem.shovels])
        visits = table.groupby(["shovel", "period"])["unit"].transform("size")
        left = rota.came_from()[rota.came_from() < len(self.tonnes)]
        if (table["end"] > table["period"] + 1 + 5e-7).any() or (visits > most[table["shovel"]]).any():
            return None
        if (rota.flows[left].sum(axis=(1, 2)) < 1 - 1e-9).any():
            return None
        times = {f"{name}_h": table.pop(name) * problem.economics.hours_per_period for name in ("start", "end")}
        names = {
            "shovel": np.array(self.fleet.names, dtype=object)[table["shovel"]],
            "unit": problem.names[table["unit"]],
        }
        return table.assign(period=table["period"] + 1, **names, **times)
