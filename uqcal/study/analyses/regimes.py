"""[analysis.regimes]: where along one scenario input the governing mechanism changes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from uqcal.calibration.members import Members
from uqcal.core.arrays import Array
from uqcal.core.errors import InputError, suggest
from uqcal.core.expressions import Expression
from uqcal.core.sections import section, table
from uqcal.core.spec import Spec

if TYPE_CHECKING:
    from uqcal.study.planning import Plan
    from uqcal.study.running import Context

_STEPS = 500
_HALVINGS = 30


class Settings(Spec):
    along: str


def check(settings: Settings, plan: "Plan") -> None:
    if plan.model is None or plan.model.regime is None:
        raise InputError("analysis.regimes: the model does not name its regimes.")
    if plan.members is None:
        raise InputError("analysis.regimes needs [scenarios].")
    if plan.problem is not None and plan.problem.design.solve is not None:
        raise InputError("analysis.regimes does not work with design.solve.")
    numeric = [n for n in _varied(plan.members) if plan.members.columns[n].dtype.kind == "f"]
    if settings.along not in numeric:
        raise InputError(
            f'analysis.regimes.along: "{settings.along}" is no scenario input that is given '
            f"several values. {suggest(settings.along, numeric)}"
        )
    _labels(plan, plan.members, {} if plan.problem is None else plan.problem.start)


def _varied(members: Members) -> list[str]:
    derived = dict(members.derived)
    return [n for n, x in members.columns.items() if n not in derived and len(set(x)) > 1]


def _labels(plan: "Plan", members: Members, factors: Mapping[str, float]) -> Array:
    """The regime at the inputs that the design rule hands to the model."""
    model, calls = plan.model, []
    assert model is not None and model.regime is not None

    def record(**replaced: Any) -> float:
        calls.append(replaced)
        return 1.0

    if plan.problem is not None:
        values = {**plan.problem.defaults, **members.columns, **factors}
        Expression(plan.problem.design.resistance, ("R",))(values, {"R": record})
        if len(calls) != 1:
            raise InputError("analysis.regimes: design.resistance must call R() exactly once.")
    with np.errstate(all="ignore"):
        labels = model.regime(model.arguments({**members.columns, **(calls[0] if calls else {})}))
    return np.broadcast_to(labels, len(members))


def _take(members: Members, index: Array) -> Members:
    columns = {name: column[index] for name, column in members.columns.items()}
    return Members(columns, members.weights[index], members.derived)


def analyse(settings: Settings, context: "Context") -> dict[str, Any]:
    plan, along = context.plan, settings.along
    assert plan.members is not None
    factors = {} if context.calibration is None else context.calibration.values
    columns = plan.members.columns
    others = [name for name in _varied(plan.members) if name != along]
    one_of_each = {tuple(columns[n][i] for n in others): i for i in range(len(plan.members))}
    families = _take(plan.members, np.array(list(one_of_each.values())))

    def labels(members: Members, values: Any) -> Array:
        return _labels(plan, members.with_column(along, np.full(len(members), values)), factors)

    grid = np.linspace(columns[along].min(), columns[along].max(), _STEPS + 1)
    scanned = np.column_stack([labels(families, value) for value in grid])
    family, step = np.nonzero(scanned[:, 1:] != scanned[:, :-1])
    before, after = scanned[family, step], scanned[family, step + 1]
    changing, low, high = _take(families, family), grid[step], grid[step + 1]
    for _ in range(_HALVINGS if len(family) else 0):
        middle = (low + high) / 2
        same = labels(changing, middle) == before
        low, high = np.where(same, middle, low), np.where(same, high, middle)

    if others or not len(family):
        text = [f"The regime changes {len(family)} time(s) along {along}."]
    else:
        text = [
            f'At {along} = {value:.4g}, "{old}" gives way to "{new}".'
            for value, old, new in zip(high, before, after, strict=True)
        ]
    rows = zip(*(changing.columns[name] for name in others), high, before, after, strict=True)
    where = "representative" if plan.problem is None else "design"
    found = table(f"Changes at the {where} values", [*others, along, "below", "above"], rows)
    return section("Failure regimes", text, [found] if len(family) else [], changes=high)
