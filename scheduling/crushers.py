"""The in-pit crusher: its sites, its costs and the rules for moving it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..formats.arrays import Floats, Ints, Mask
from ..formats.errors import InputError, require_between, suggest
from ..routing import Conveyor, ConveyorRoute, Hauls
from ..routing.sites import SiteGround
from .costing import Belt
from .periods import ByPeriod

TRUCKS = "trucks"  # the site of a period in which there is no crusher, and trucks run all the way
ANY = "any"


@dataclass(frozen=True)
class CrusherSite:
    """A place for the crusher, named as in the hauls. `conveyors` is one route, or one for each destination fed.

    Before it arrives, `cover` and all that lies above `hosts` are finished. While it is there, `hosts` and
    `supports`, the units that carry its conveyor, are untouched. A site outside the pit has none of the three.
    """

    name: str
    conveyors: ConveyorRoute | Mapping[str, ConveyorRoute]
    hosts: Sequence[Any] = field(default=(), repr=False)
    cover: Sequence[Any] = field(default=(), repr=False)
    supports: Sequence[Any] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        if self.name in (TRUCKS, ANY) or not self.name[:1].isalpha():
            raise InputError(
                f"A site cannot be named '{self.name}'. Start it with a letter, and avoid {TRUCKS} and {ANY}."
            )
        for name in ("hosts", "cover", "supports"):
            object.__setattr__(self, name, tuple(getattr(self, name)))

    def route_to(self, destination: str) -> ConveyorRoute:
        if isinstance(self.conveyors, ConveyorRoute):
            return self.conveyors
        if destination not in self.conveyors:
            raise InputError(f"Site '{self.name}' has no conveyor to '{destination}'. Give it one.")
        return self.conveyors[destination]


def crusher_site(
    hauls: Hauls, name: str, feeds: Sequence[str] | str, *, pad_m: float = 40.0, whole_panel: bool = False
) -> CrusherSite:
    """The site given to `find_hauls` under this name, with its ground and a conveyor to each of `feeds`.

    Its hosts are the units under a round pad `pad_m` across and, with `whole_panel`, the rest of the `panel`
    under its middle.
    """
    require_between("pad_m", pad_m, 0, strict=True)
    ground, units = SiteGround(hauls, name, pad_m, whole_panel), hauls.units.table["unit"].to_numpy()
    routes = {each: ground.route_to(each) for each in ([feeds] if isinstance(feeds, str) else feeds)}
    supports = np.setdiff1d(ground.supports, ground.hosts)
    return CrusherSite(name, routes, *(units[rows].tolist() for rows in (ground.hosts, ground.cover, supports)))


@dataclass(frozen=True, kw_only=True)
class InPitCrusher:
    """One crusher, through which all rock for the destinations in `feeds` goes while it stands at a site.

    `capital_cost` is paid in the period it is first used, or in period 1 if it is `committed`, or never if it is
    already `installed_at` a site. Every later change of site is a move, to and from "trucks" too. A move costs
    `move_cost`, and `downtime_days` of that period's `max_t`, which defaults to the limits of the destinations fed.
    `min_site_t` and `max_site_t` bound all that passes through each site used. `fixed_sites` names a site, "trucks"
    or "any" for each period, and its last entry carries on.
    """

    feeds: Sequence[str]
    sites: Sequence[CrusherSite] = field(repr=False)
    conveyor: Conveyor = field(default_factory=Conveyor)
    cost_per_t: float = 0.0
    capital_cost: float = 0.0
    move_cost: float = 0.0
    downtime_days: float = 0.0
    max_t: ByPeriod | None = None
    min_stay_periods: int = 1
    max_moves: int | None = None
    min_site_t: float = 0.0
    max_site_t: float | None = None
    fixed_sites: Sequence[str] = ()
    installed_at: str | None = None
    committed: bool = False

    def __post_init__(self) -> None:
        for name in ("feeds", "sites", "fixed_sites"):
            value = getattr(self, name)
            object.__setattr__(self, name, (value,) if isinstance(value, str) else tuple(value))
        for name in ("cost_per_t", "capital_cost", "move_cost", "downtime_days", "max_moves", "min_site_t"):
            require_between(f"The crusher's {name}", getattr(self, name) or 0, 0)
        require_between("The crusher's min_stay_periods", self.min_stay_periods, 1)
        if self.max_site_t is not None:
            require_between("The crusher's max_site_t", self.max_site_t, self.min_site_t)
        if not self.feeds:
            raise InputError("The crusher feeds nothing. Name the plant that its conveyor leads to.")
        if len(set(self.site_names)) < len(self.site_names):
            raise InputError("Two crusher sites have the same name. Rename one.")
        for name in {*self.fixed_sites, self.installed_at or ANY} - {ANY, *self.site_names}:
            raise InputError(f"The crusher has no site '{name}'. {suggest(name, self.site_names)}")
        if self.installed_at in (ANY, TRUCKS):
            raise InputError(f"The crusher cannot be installed at '{self.installed_at}'. Name a site, or leave it out.")
        for site in self.sites:
            for destination in self.feeds:
                site.route_to(destination)

    @property
    def site_names(self) -> list[str]:
        """Sites are numbered as in this list, so 0 is no crusher."""
        return [TRUCKS, *(site.name for site in self.sites)]

    @property
    def _first_site(self) -> int:
        return self.site_names.index(self.installed_at or TRUCKS)

    def _belt(self, site: int, destination: str) -> Belt:
        route = self.sites[site - 1].route_to(destination)
        cost = self.cost_per_t + self.conveyor.cost_per_t(route.length_m, route.lift_m)
        return Belt(cost, self.conveyor.electricity_kwh_per_t(route.length_m, route.lift_m))

    def _moved(self, sites: Ints) -> Mask:
        """The periods of a sequence of sites that start with a move."""
        before = np.append(self._first_site, sites[:-1])
        return np.asarray((sites != before) & np.maximum.accumulate(before > 0))

    def _spending(self, sites: Ints) -> tuple[Floats, Floats]:
        """Capital and relocation cost by period."""
        is_bought = np.diff(np.maximum.accumulate(sites > 0) | self.committed, prepend=False) & (not self.installed_at)
        return self.capital_cost * is_bought.astype(np.float64), self.move_cost * self._moved(sites).astype(np.float64)
