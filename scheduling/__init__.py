"""Economics, emissions, the planner, and the audit."""

from .accounting import emission_table, price_moves
from .actuals import Actuals, Stock
from .auditing import Violation, audit
from .costing import block_values
from .crushers import CrusherSite, InPitCrusher, crusher_site
from .economics import Destination, Economics, Product, Stockpile
from .emissions import CarbonPolicy, Emissions, bond_kwh_per_t, carbon_price_path, emissions_preset
from .limits import Flows, GradeWindow, TonnageLimit
from .minelib import MineLibResult, solve_minelib
from .planning import plan
from .problem import Problem
from .schedule import Progress, Schedule
from .shovels import Shovel
from .uncertainty import TruckType, Uncertainty

__all__ = [
    "Actuals",
    "CarbonPolicy",
    "CrusherSite",
    "Destination",
    "Economics",
    "Emissions",
    "Flows",
    "GradeWindow",
    "InPitCrusher",
    "MineLibResult",
    "Problem",
    "Product",
    "Progress",
    "Schedule",
    "Shovel",
    "Stock",
    "Stockpile",
    "TonnageLimit",
    "TruckType",
    "Uncertainty",
    "Violation",
    "audit",
    "block_values",
    "bond_kwh_per_t",
    "carbon_price_path",
    "crusher_site",
    "emission_table",
    "emissions_preset",
    "plan",
    "price_moves",
    "solve_minelib",
]
