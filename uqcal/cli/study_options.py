"""The arguments that name a study and vary it."""

from typing import Annotated, Any

import typer

Study = Annotated[
    str, typer.Argument(help="A study file or a built-in name, optionally with :CASE after it.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in calibration.target=4.2."),
]


def changes(assignments: list[str] | None) -> dict[str, Any]:
    from uqcal.study.merging import parse_assignment

    result: dict[str, Any] = {}
    for key, value in map(parse_assignment, assignments or ()):
        earlier = result.pop(key, [])
        both = key == "remove" and isinstance(earlier, list) and isinstance(value, list)
        result[key] = earlier + value if both else value
    return result
