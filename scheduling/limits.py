"""Limits that hold in each period, and the user's own constraints."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..formats.errors import InputError, require_between
from .periods import ByPeriod


@dataclass(frozen=True)
class TonnageLimit:
    """Tonnes into these destinations in each period, or tonnes mined if none is named.

    What is reclaimed from a stockpile counts toward its plant, and not as mined. With a `penalty_per_t` the limit
    is soft: each tonne outside it costs that much, discounted.
    """

    min_t: ByPeriod | None = None
    max_t: ByPeriod | None = None
    destinations: Sequence[str] = ()
    penalty_per_t: float | None = None

    def __post_init__(self) -> None:
        _tidy(self, self.penalty_per_t)

    @property
    def name(self) -> str:
        return " + ".join(self.destinations) or "mining"


@dataclass(frozen=True)
class GradeWindow:
    """The mean of column `grade` over each period's feed to these destinations.

    With a `penalty` the window is soft: it costs that much for each tonne of feed and unit of grade outside it.
    """

    grade: str
    destinations: Sequence[str]
    min: ByPeriod | None = None
    max: ByPeriod | None = None
    penalty: float | None = None

    def __post_init__(self) -> None:
        _tidy(self, self.penalty)
        if not self.destinations:
            raise InputError(f"The window on {self.grade} names no destination. Say whose feed it limits.")

    @property
    def name(self) -> str:
        return f"{' + '.join(self.destinations)} {self.grade}"


Limit: TypeAlias = TonnageLimit | GradeWindow


def _tidy(limit: Limit, penalty: float | None) -> None:
    names = limit.destinations
    object.__setattr__(limit, "destinations", (names,) if isinstance(names, str) else tuple(names))
    if penalty is not None:
        require_between(f"The penalty on {limit.name}", penalty, 0, strict=True)


@dataclass(frozen=True)
class Selection:
    """Some of a plan's moves. None means all."""

    units: tuple[Any, ...] | None
    periods: tuple[int, ...] | None
    destinations: tuple[str, ...] | None
    weight: str | None

    @property
    def counts_reclaim(self) -> bool:
        """As in a limit, the feed to a destination includes what comes from stockpiles."""
        return self.units is None and self.destinations is not None


@dataclass(frozen=True)
class Rule:
    """The sum of coefficient × selected tonnes is at most `limit`, or at least it if `is_lower`."""

    name: str
    terms: tuple[tuple[Selection, float], ...]
    limit: float
    is_lower: bool


class Flows:
    """Handed to a problem's `constraints` function, with the python-mip model to add constraints to."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._selections: list[Selection] = []

    def tonnes(
        self, *, units: Any = None, periods: Any = None, destinations: Any = None, weight: str | None = None
    ) -> Any:
        """A python-mip variable for the tonnes mined from these units, in these periods, to these destinations.

        Each takes one value or several, and means all if left out. `weight` multiplies by a column, such as a grade.
        With destinations and no units, what is reclaimed from stockpiles counts too.
        """
        self._selections.append(Selection(_several(units), _several(periods), _several(destinations), weight))
        return self._model.add_var()


def _several(values: Any) -> tuple[Any, ...] | None:
    if values is None:
        return None
    return tuple(values) if isinstance(values, Iterable) and not isinstance(values, str) else (values,)


def record_rules(constraints: Callable[[Any, Flows], object]) -> list[Rule]:
    """Run the user's function on an empty python-mip model, and read back what it added."""
    import mip

    model = mip.Model(solver_name=mip.CBC)
    # Looked up now, because doing so while an earlier model is being freed deadlocks on cffi's lock.
    _ = mip.cbc.cbclib.Cbc_deleteModel
    model.verbose = 0
    model.add_lazy_constr = model.add_constr
    flows = Flows(model)
    if isinstance(returned := constraints(model, flows), mip.LinExpr):
        model.add_constr(returned)
    if model.num_cols != len(flows._selections) or model.num_int or model.objective.expr:
        raise InputError(
            "The constraints function adds variables of its own, or changes the objective or a variable's type. "
            "It may only add linear constraints on flows.tonnes()."
        )
    for column in model.vars:
        if column.lb > 0:
            model.add_constr(column >= column.lb, f"lower bound {column.idx}")
        if column.ub < 1e30:
            model.add_constr(column <= column.ub, f"upper bound {column.idx}")
    rules = []
    for constraint in model.constrs:
        expression = constraint.expr
        terms = tuple((flows._selections[column.idx], float(factor)) for column, factor in expression.expr.items())
        for is_lower in {"<": [False], ">": [True], "=": [False, True]}[expression.sense]:
            rules.append(Rule(f"constraint '{constraint.name}'", terms, -float(expression.const), is_lower))
    return rules
