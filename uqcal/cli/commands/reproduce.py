"""uqcal reproduce"""

from typing import Annotated

import typer

from uqcal.cli import terminal
from uqcal.cli.options import Jobs, Trust


def command(
    name: Annotated[
        str | None,
        typer.Argument(help="A built-in study or a file, with or without :CASE. Default: all."),
    ] = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print a Markdown page.")] = False,
    trust: Trust = False,
    jobs: Jobs = 1,
) -> None:
    """Compute published figures afresh, and show the differences."""
    from uqcal.core import parallel, progress
    from uqcal.study import comparison, reproduce

    names = reproduce.cases(name)
    done: list[reproduce.Reproduced] = []
    try:
        with terminal.showing_progress(), parallel.using(jobs, None):
            for case in names:
                progress.report(f"Reproducing {case}", len(done), len(names))
                with progress.listening(lambda *_: None):
                    done.append(reproduce.reproduce(case, trust))
    finally:
        # The cases that are finished outlive one that fails.
        studies = comparison.comparisons(done)
        if markdown and studies:
            terminal.say(comparison.markdown(studies))
        for study in () if markdown else studies:
            terminal.say(f"\n{study.heading}", "bold")
            terminal.table(comparison.COLUMNS, study.rows)
            for note in study.notes:
                terminal.say(note)
            terminal.warn(study.warnings)
