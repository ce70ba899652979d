"""Economics, emissions, the planners, and the audit."""

from .accounting import emission_table, price_moves
from .auditing import Violation, audit
from .costing import block_values
from .economics import Destination, Economics, Product
from .emissions import CarbonPolicy, Emissions, bond_kwh_per_t, carbon_price_path, emissions_preset
from .limits import Flows, GradeWindow, TonnageLimit
from .long_term import plan_long_term
from .minelib import MineLibResult, solve_minelib
from .problem import Problem
from .schedule import Progress, Schedule

__all__ = [
    "CarbonPolicy",
    "Destination",
    "Economics",
    "Emissions",
    "Flows",
    "GradeWindow",
    "MineLibResult",
    "Problem",
    "Product",
    "Progress",
    "Schedule",
    "TonnageLimit",
    "Violation",
    "audit",
    "block_values",
    "bond_kwh_per_t",
    "carbon_price_path",
    "emission_table",
    "emissions_preset",
    "plan_long_term",
    "price_moves",
    "solve_minelib",
]
