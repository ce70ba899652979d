"""Check a plan against its inputs.

Nothing here imports the optimiser, its constraints or its costing. Each rule is worked out again, move by move and
in the plainest way, from the problem's own fields.
"""

import pandas as pd

from ..problem import Problem
from .accounts import check_accounts
from .ledger import Ledger, Violation
from .roads import check_roads
from .rules import check_carbon, check_destinations, check_limits, check_user_rules
from .sequence import check_amounts, check_precedence, check_sinking, check_slopes

__all__ = ["Violation", "audit"]


def audit(problem: Problem, moves: pd.DataFrame) -> list[Violation]:
    """Every rule that a table of `period`, `source`, `destination` and `tonnes` breaks.

    If the table also has `haul_km`, `cash`, `co2e_t` or `carbon_cost`, those are checked too.
    Soft limits are priced, not reported.
    """
    ledger = Ledger(problem, moves)
    checks = (check_amounts, check_precedence, check_slopes, check_sinking, check_destinations, check_roads)
    totals = (check_limits, check_accounts, check_carbon, check_user_rules)
    return [*ledger.unreadable, *(violation for check in (*checks, *totals) for violation in check(ledger))]
