from pathlib import Path
from typing import Annotated

import typer

from uqcal.cli import terminal


def command(
    folder: Annotated[Path, typer.Argument(help="The folder that `uqcal run` wrote.")],
    files: Annotated[
        list[Path] | None,
        typer.Option(
            "--export",
            metavar="FILE",
            help="Write this file instead: tables as .xlsx or .tex, or the report as .html. "
            "May be repeated.",
        ),
    ] = None,
) -> None:
    """Rebuild report.html from stored results, or export their tables."""
    from uqcal.report.export import check_file, export
    from uqcal.report.files import PAGE, folder_of, load

    result = load(folder)
    targets = [file.expanduser() for file in files or [folder_of(folder) / PAGE]]
    for target in targets:
        check_file(target)
    for target in targets:
        export(result, target)
        terminal.say(f"Wrote {target}")
