"""uqcal init"""

from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from uqcal.cli import terminal
from uqcal.core.errors import InputError


def command(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("study.toml"),
) -> None:
    """Write a commented study to start from."""
    text = resources.files("uqcal.study").joinpath("template.toml").read_text(encoding="utf-8")
    path = path / "study.toml" if path.is_dir() else path
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists, and is left as it is. Name another file.") from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    terminal.say(f"Wrote {path}. It runs as it stands. Put in your own formula and tests, then:")
    terminal.say(f"  uqcal check {path}\n  uqcal run {path}")
