"""The tables of a study that describe the design rule, the loads and the calibration."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from uqcal.core.expressions import Expression
from uqcal.core.spec import Formula, NonNegative, Number, Positive, Probability, Quantity, Spec
from uqcal.core.variables import Scatter


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError(f"give the lower bound first, not {list(bounds)}.")
    return bounds


def _design_rule(text: str) -> str:
    Expression(text, ("R",))
    return text


Bounds = Annotated[tuple[Number, Number], AfterValidator(_ordered)]
Years = Annotated[Number, Field(ge=0.001, le=10_000)]


class Part(Scatter):
    """One multiplier of an action. The yearly counts scale with `calibration.years`."""

    repetitions_per_year: Positive | None = None
    renewals_per_year: Positive | None = None

    @model_validator(mode="after")
    def _counted_once(self) -> Self:
        if (self.repetitions_per_year and self.repetitions != 1) or (
            self.renewals_per_year and self.renewals
        ):
            raise ValueError("count repetitions or renewals per year or in all, not both.")
        return self


class Action(Spec):
    """The product of `parts`, each about a representative value of 1.

    `gamma`, `xi` and `psi0` may be expressions in the factors. `value` is the characteristic load
    effect of each member, in place of `loads.ratios`. `times` is an expression in the member's
    random variables that the action is proportional to, as self-weight is to the depth.
    """

    gamma: Quantity
    parts: Annotated[list[Part], Field(min_length=1, max_length=20)]
    value: Quantity | None = None
    times: Formula | None = None


class Permanent(Action):
    xi: Quantity | None = None


class Variable(Action):
    """`intervals` counts the action's independent pulses: in a year, if it has a yearly count."""

    psi0: Quantity | None = None
    intervals: Annotated[Number, Field(ge=1)] | None = None


def _rule(value: Any) -> Any:
    """Without quotation marks, 6.10 is a number."""
    return "6.10" if isinstance(value, float) and value == 6.1 else value


class Loads(Spec):
    rule: Annotated[Literal["6.10", "6.10ab"], BeforeValidator(_rule)] = "6.10"
    combinations: Annotated[list[list[str]], Field(min_length=1)] | None = None
    ratios: Annotated[list[Annotated[Number, Field(ge=0, le=1)]], Field(min_length=1)] | None = None
    weights: list[Annotated[NonNegative, Field(le=1e12)]] | None = None
    weighting: Literal["integral", "sum"] = "sum"
    effect: Scatter | None = None
    k_fi: Quantity = 1.0
    companions: Literal["psi", "turkstra"] = "psi"
    permanent: Permanent
    variable: dict[str, Variable] = Field(default_factory=dict)


class Factor(Spec):
    """A fixed `value`, or `bounds` to calibrate within.

    With a `fractile` it is a representative value: set first, so that the design resistance with
    every other factor at its `neutral` value is that fractile of the real one, and then held.
    """

    value: Number | None = None
    bounds: Bounds | None = None
    fractile: Probability | None = None
    neutral: Number | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.value is None) == (self.bounds is None and self.fractile is None):
            raise ValueError("give a number to fix the factor, or [lower, upper] to calibrate it.")
        return self


def _factor(value: Any) -> Any:
    if isinstance(value, dict | Factor):
        return value
    return {"bounds": value} if isinstance(value, list | tuple) else {"value": value}


class Solve(Spec):
    """Forward design: the least `variable` whose design resistance carries the demand.

    A member that needs none keeps the lower bound. One that needs any gets at least `least`.
    `demand` is left out where the actions have a `value`. `load` says what a member with
    resistance to spare is checked against: its demand, or its whole design resistance.
    """

    variable: str
    bounds: Bounds
    demand: Quantity | None = None
    least: Quantity | None = None
    load: Literal["demand", "resistance"] = "demand"


class Design(Spec):
    """`present` holds the code's values today, for the probability that they suffice."""

    resistance: Annotated[str, AfterValidator(_design_rule)]
    factors: dict[str, Annotated[Factor, BeforeValidator(_factor)]] = Field(default_factory=dict)
    present: dict[str, Number] = Field(default_factory=dict)
    solve: Solve | None = None


class Calibration(Spec):
    """`target` holds over `target_years`, and is converted to the `years` that the loads cover."""

    target: Annotated[Number, Field(gt=0, le=7)] | str
    target_years: Years | None = None
    years: Years | None = None
    alpha_r: Annotated[Number, Field(gt=0, le=1)] | None = None
    objective: Literal["squared", "asymmetric", "mean", "share"] = "squared"
    share: Annotated[Number, Field(gt=0, le=1)] | None = None
    fraction: Annotated[Number, Field(gt=0, le=1)] | None = None
    method: Literal["form", "sorm", "importance"] = "form"
    path: Literal["auto", "direct"] = "auto"
    verify: Annotated[int, Field(ge=1, le=100_000)] = 8
