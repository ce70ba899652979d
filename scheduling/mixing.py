"""What is really in each stockpile, when all that is tipped on it mixes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..formats.arrays import Floats
from ..formats.errors import InputError
from .problem import Problem


@dataclass(frozen=True, eq=False)
class Stocks:
    """By [pile, period], and then by the problem's grades. An empty pile keeps the grades that it last had."""

    opening_t: Floats
    opening_grades: Floats  # which are those of the period's reclaim
    in_t: Floats
    out_t: Floats
    closing_t: Floats
    closing_grades: Floats

    def table(self, problem: Problem) -> pd.DataFrame:
        names = [pile.name for pile in problem.stockpiles]
        table = pd.DataFrame(
            {"period": np.tile(problem.period_numbers, len(names)), "stockpile": np.repeat(names, problem.periods)}
        )
        table = table.assign(**{key: getattr(self, key).ravel() for key in ("opening_t", "in_t", "out_t", "closing_t")})
        for at, grade in enumerate(problem.grades):
            table[f"reclaim_{grade}"] = np.where(self.out_t > 0, self.opening_grades[..., at], np.nan).ravel()
            table[f"closing_{grade}"] = np.where(self.closing_t > 0, self.closing_grades[..., at], np.nan).ravel()
        return table.sort_values("period", kind="stable", ignore_index=True)


def mix(problem: Problem, in_t: Floats, in_metal: Floats, out_t: Floats) -> Stocks:
    """Each period's reclaim comes from the stock that it opens with. `in_metal` is tonnes × grade."""
    opening_t, closing_t = np.zeros((2, *in_t.shape))
    opening, closing = np.zeros((2, *in_metal.shape))
    for at, pile in enumerate(problem.stockpiles):
        stock_t, stated = pile.opening_t, {**pile.reclaim_grades, **pile.opening_grades}
        grades = np.array([stated.get(name, 0.0) for name in problem.grades], dtype=np.float64)
        for period in range(problem.periods):
            actuals = problem.actuals
            if actuals and actuals.first_period == period + 1 and (survey := actuals.stocks.get(pile.name)):
                if survey.tonnes and not stock_t and (unknown := problem.grades.keys() - survey.grades.keys()):
                    raise InputError(
                        f"'{pile.name}' is empty on the books, so its survey must give {min(unknown)} too."
                    )
                stock_t = survey.tonnes
                grades = np.array([survey.grades.get(*pair) for pair in zip(problem.grades, grades, strict=True)])
            opening_t[at, period], opening[at, period] = stock_t, grades
            kept_t = max(stock_t - out_t[at, period], 0.0)
            stock_t = kept_t + in_t[at, period]
            if in_t[at, period] > 0:
                grades = (kept_t * grades + in_metal[at, period]) / stock_t
            closing_t[at, period], closing[at, period] = stock_t, grades
    return Stocks(opening_t, opening, in_t, out_t, closing_t, closing)
