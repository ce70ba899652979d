"""Check a plan against its inputs.

Nothing here imports the optimiser, its constraints or its costing. Each rule is worked out again, move by move and
in the plainest way, from the problem's own fields.
"""

from collections.abc import Mapping

import pandas as pd

from ..problem import Problem
from .accounts import check_accounts
from .crusher import check_crusher
from .ledger import Ledger, Violation
from .roads import check_ramps, check_roads
from .rules import check_carbon, check_destinations, check_limits, check_user_rules
from .scenarios import check_scenarios
from .sequence import check_access, check_actuals, check_amounts, check_precedence, check_sinking, check_slopes
from .shovels import check_shovels
from .stockpiles import check_stockpiles

__all__ = ["Violation", "audit"]


def audit(
    problem: Problem, moves: pd.DataFrame, *, tables: Mapping[str, pd.DataFrame] | None = None
) -> list[Violation]:
    """Every rule that a table of `period`, `source`, `destination` and `tonnes` breaks.

    If the table also has `ramp`, `site`, `haul_km`, `cash`, `co2e_t` or `carbon_cost`, those are checked too.
    `tables` are as for `price_moves`; with uncertainty, an "objective" among them is checked part by part.
    Soft limits are priced, not reported, and nor are the actuals.
    """
    ledger = Ledger(problem, moves, tables or {})
    # Later checks use the grades, hauls and emissions that earlier ones work out.
    certain = (
        *(check_stockpiles, check_crusher, check_shovels, check_roads, check_ramps),
        *(check_limits, check_accounts, check_carbon, check_user_rules),
    )
    checks = (
        *(check_amounts, check_precedence, check_access, check_slopes, check_sinking, check_actuals),
        *(check_destinations, *([check_scenarios] if problem.uncertainty else certain)),
    )
    found = [*ledger.unreadable, *(violation for check in checks for violation in check(ledger))]
    return [each for each in found if each.period is None or each.period >= ledger.first_period]
