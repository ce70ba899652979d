"""What a tonne, a reclaim and a shovel's move earn and emit, at the mean emission factor."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...formats.arrays import Floats, Ints
from ...formats.table import Table
from ...routing import Hauls
from ...routing.travel import travel_distances
from ..economics import Stockpile
from ..periods import by_period
from ..problem import Problem
from .decisions import links_of

COST, DIESEL, CO2E, HOURS = range(4)


class Rates:
    """`mined` are the hauls as a plan leaves the roads. Without them, every road that is ever open counts.

    Hauls here follow `routing.hauls.MEASURES`, but with the cycle's minutes for each tonne. Periods count from 0.
    """

    def __init__(self, problem: Problem, mined: Hauls | None = None) -> None:
        self.problem, self.scenarios = problem, problem._scenarios
        self._ever = problem.hauls if isinstance(problem.hauls, Hauls) else None
        self._mined, factors = mined or self._ever, problem.emissions
        self.diesel_kg_per_l = float(self.scenarios.diesel_kg_per_l.mean())
        flat = factors.haul_kg_per_t_km  # stands for litres, and so follows the diesel factor
        flat = flat and flat * (self.diesel_kg_per_l / factors.diesel_kg_per_l if factors.diesel_kg_per_l else 1)
        emissions = replace(factors, diesel_kg_per_l=self.diesel_kg_per_l, haul_kg_per_t_km=flat)
        self._costing = replace(problem._costing, emissions=emissions)
        self._trucks: list[Any] = [each.truck for each in problem.fleet] or [None]
        self.payloads_t = np.array(
            [each.payload_t if each else problem._haul_lookup.payload_t for each in self._trucks]
        )

    def hauls_in(self, period: int, *, ever: bool = False) -> Floats:
        """[unit, destination, truck type, measure], infinite with no road."""
        lookup, roads = self.problem._haul_lookup, self._ever if ever else self._mined
        hauls = np.stack([lookup.measures(period + 1, mined=roads, truck=each) for each in self._trucks], axis=2)
        hauls[..., 1] /= self.payloads_t
        return hauls

    def reclaim_hauls(self) -> Floats:
        """[period, link, measure], by the hauls' own truck."""
        lookup, links = self.problem._haul_lookup, links_of(self.problem)
        hauls = [
            [lookup.reclaim(*link, period, mined=self._mined) for link in links]
            for period in self.problem.period_numbers
        ]
        return np.asarray(np.reshape(hauls, (len(hauls), len(links), 4)) / [1, lookup.payload_t, 1, 1])

    def per_tonne(
        self, rows: Ints, grades: Floats, destination: int, when: Any, hauls: Floats, pile: Stockpile | None = None
    ) -> dict[str, Floats]:
        """For rock of these units, or of a pile, with these grades as [row, grade]."""
        problem = self.problem
        material = pd.DataFrame(grades, columns=list(problem.grades))
        if isinstance(cost := problem.economics.mining_cost_per_t, str):
            material[cost] = self._costing.grade(problem._material, cost)[rows]
        rates = self._costing.per_tonne(
            Table(material, "the units"), slice(None), problem.destinations[destination], when, hauls, 1.0, pile=pile
        )
        return {name: np.broadcast_to(rate, len(rows)) for name, rate in rates.items()}

    def _outlays(self, rows: Ints, destination: int, when: Any, hauls: Floats, pile: Stockpile | None = None) -> Floats:
        rates = self.per_tonne(rows, np.zeros((len(rows), len(self.problem.grades))), destination, when, hauls, pile)
        return np.column_stack([-rates["cash"], rates["diesel_l"], rates["co2e_t"], rates["truck_hours"]])

    def unit_outlays(self, when: Any, hauls: Floats) -> Floats:
        """COST, DIESEL, CO2E and HOURS for a tonne, as [unit, destination, truck type, which]."""
        outlays, rows = np.empty(hauls.shape), np.arange(len(hauls))
        for destination, truck in np.ndindex(*hauls.shape[1:3]):
            outlays[:, destination, truck] = self._outlays(rows, destination, when, hauls[:, destination, truck])
        return outlays

    def reclaim_outlays(self, hauls: Floats) -> Floats:
        """The same as [period, link, which]."""
        outlays, when = np.empty(hauls.shape), np.arange(len(hauls))
        for link, (pile, plant) in enumerate(self.link_ends):
            outlays[:, link] = self._outlays(0 * when, plant, when, hauls[:, link], self.problem.stockpiles[pile])
        return outlays

    @cached_property
    def link_ends(self) -> Ints:
        """Rows of (stockpile, destination), by position."""
        piles, names = ([each.name for each in kind] for kind in (self.problem.stockpiles, self.problem.destinations))
        ends = [(piles.index(pile), names.index(plant)) for pile, plant in links_of(self.problem)]
        return np.array(ends, dtype=np.int64).reshape(-1, 2)

    @cached_property
    def pile_columns(self) -> Ints:
        return np.flatnonzero([isinstance(each, Stockpile) for each in self.problem.destinations])

    @cached_property
    def opening_stocks(self) -> Floats:
        """[stockpile, amount]: tonnes, and then tonnes × each grade."""
        grades, piles = self.problem.grades, self.problem.stockpiles
        rows = [
            [pile.opening_t * each for each in (1, *(pile.opening_grades.get(g, 0) for g in grades))] for pile in piles
        ]
        return np.reshape(rows, (len(piles), 1 + len(grades))).astype(np.float64)

    @cached_property
    def prices(self) -> Floats:
        """Revenue from a tonne at a grade of 1, as [period, destination, grade]."""
        problem, when = self.problem, np.arange(self.problem.periods)
        prices = np.empty((len(when), len(problem.destinations), len(problem.grades)))
        for destination, grade in np.ndindex(*prices.shape[1:]):
            pure = np.eye(len(problem.grades))[0 * when + grade]
            prices[:, destination, grade] = self.per_tonne(0 * when, pure, destination, when, np.zeros(4))["revenue"]
        return prices

    @cached_property
    def shovel_hours(self) -> Floats:
        """Available to dig or move, as [period, shovel]."""
        problem = self.problem
        shares = [
            by_period(each.availability, problem.periods, f"The availability of '{each.name}'")
            for each in problem.shovels
        ]
        return problem.economics.hours_per_period * np.reshape(shares, (-1, problem.periods)).T

    @cached_property
    def move_rates(self) -> Floats:
        """COST, DIESEL, CO2E and HOURS for a kilometre, by shovel."""
        rows = [
            (
                each.move_cost_per_km,
                each.move_l_per_km,
                each.move_l_per_km * self.diesel_kg_per_l / 1000,
                1 / each.move_kmh,
            )
            for each in self.problem.shovels
        ]
        return np.reshape(rows, (-1, 4)).astype(np.float64)

    @cached_property
    def move_km(self) -> Floats:
        """[from, area], between the units nearest the areas' centres. The last rows are the shovels' starts."""
        problem, area_of, units = self.problem, self.scenarios.area_of, self.problem._material
        if not problem.shovels:
            return np.zeros((len(self.scenarios.areas),) * 2)
        points = np.column_stack([units.numbers(axis) if units.find([axis]) else 0.0 * area_of for axis in "xyz"])
        offsets = points - pd.DataFrame(points).groupby(area_of).transform("mean").to_numpy()
        central = pd.Series(np.linalg.norm(offsets, axis=1).round(2)).groupby(area_of).idxmin().to_numpy()
        if self._ever:
            metres = travel_distances(self._ever, central)
        else:
            metres = np.linalg.norm(points[central, None] - points[central], axis=2)
        starts = [
            0 * central if each.start is None else metres[area_of[problem.names.get_loc(each.start)]]
            for each in problem.shovels
        ]
        return np.asarray(np.nan_to_num(np.vstack([metres, *starts]), posinf=1e9) / 1000)

    @cached_property
    def neighbours(self) -> Ints:
        """Rows of units that share a face on their bench, both ways round."""
        if isinstance(units := self.problem.units, pd.DataFrame):
            return np.empty((0, 2), dtype=np.int64)
        pairs = units.beside([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)])
        return np.asarray(pairs[pairs[:, 1] >= 0])
