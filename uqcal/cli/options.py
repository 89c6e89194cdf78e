"""Options that several commands share."""

from typing import Annotated

import typer

Jobs = Annotated[
    int, typer.Option("--jobs", "-j", min=1, metavar="N", help="Use N processes on this machine.")
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Send the work to this Dask scheduler."),
]
Trust = Annotated[
    bool, typer.Option("--trust", help="Run the Python code or the command that the file names.")
]
