"""uqcal check"""

from typing import TYPE_CHECKING

from uqcal.cli import first_look, terminal
from uqcal.cli.options import Trust
from uqcal.cli.study_options import Assignments, Study, changes
from uqcal.core.errors import counted

if TYPE_CHECKING:
    from uqcal.study.planning import Plan


def command(study: Study, assignments: Assignments = None, trust: Trust = False) -> None:
    """Check a study and its data, and say what it would run."""
    from uqcal.core.cautions import by_effect
    from uqcal.models.external.tally import counting
    from uqcal.study.faults import checked

    with counting() as tally, terminal.showing_progress():
        planned = checked(study, changes(assignments), trust)
    if planned.study.title:
        terminal.say(planned.study.title, "bold")
    lines = []
    if planned.model is not None:
        lines.append(f"Model: {planned.model.title or planned.model.name}")
    warnings = [*(planned.uncertainty.warnings if planned.uncertainty else ()), *planned.warnings]
    if planned.problem is not None:
        lines += _problem(planned, warnings)
    elif planned.uncertainty is not None:
        lines += planned.uncertainty.describe()
    for name, own in planned.joined.items():
        lines += [
            f"\nStudy {name}, of weight {own.weight:g}: {own.study.title}".rstrip(": "),
            *_problem(own, warnings),
        ]
    if planned.analyses:
        lines.append(f"Analyses: {', '.join(planned.analyses)}.")
        if any(own.model and own.model.costly for own in (planned, *planned.joined.values())):
            lines.append("Each variant that an analysis calibrates may take as many calls again.")
    if tally.asked:
        lines.append(
            f"The tests take {counted(len(tally.asked), 'call')} of the model. This check made "
            f"{tally.made:,} of them, and a run finds them all stored."
        )
    for line in lines:
        terminal.say(line)
    first_look.show(planned)
    terminal.warn(by_effect(warnings))
    terminal.say("The study is valid.", "bold")


def _problem(planned: "Plan", warnings: list[str]) -> list[str]:
    """The problem in full. A warning that a run would complete with its results is added."""
    from dataclasses import asdict

    from uqcal.calibration.costly import account
    from uqcal.calibration.design_equation import design, listed
    from uqcal.calibration.formulation import pitfalls
    from uqcal.study import summary

    problem = planned.problem
    assert problem is not None
    designs, loads = design(problem, problem.start), problem.loads
    if pitfalls.loads_look_given(problem):
        warnings += pitfalls.scaled_loads(problem, designs)
    stated = planned.statement(designs.members)
    under = "" if loads is None else f" under {', '.join(c.label for c in loads.combinations)}"
    idle = int((problem.weights == 0).sum())
    slower = f" It takes the slower, direct path, since {problem.inseparable}."
    trial = f"The solved values above are those for the trial factors {listed(problem.start)}."
    return [
        f"Scenarios: {len(problem.member):,}"
        + f", from {counted(len(problem.members), 'member')}{under}" * bool(under)
        + f". Of these, {counted(idle, 'scenario', 'have')} no weight" * bool(idle)
        + ".",
        *summary.statement(asdict(stated)),
        *[trial] * bool(problem.design.solve and problem.free),
        "Conventions:",
        *(f"  {sentence}" for sentence in stated.conventions),
        f"Target beta: {problem.target.text}. Objective: {problem.settings.objective}. "
        f"Method: {summary.METHODS[problem.method]}." + slower * bool(problem.inseparable),
        *([account.expected(problem)] if problem.model.costly else []),
    ]
