"""The two ways in which uqcal stops: bad input, and a computation that failed."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The input is wrong. The message names the key or row, the value and the mend."""


class ComputationError(RuntimeError):
    """The input is valid, but a computation did not reach a result that can be trusted."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """A sentence that offers the nearest valid name, and lists the others."""
    names = [str(candidate) for candidate in valid]
    if not names:
        return "There are none to choose from."
    folded = {candidate.casefold(): candidate for candidate in names}
    nearest = get_close_matches(name.casefold()[:200], folded, n=1, cutoff=0.55)
    listed = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    guess = f'Did you mean "{folded[nearest[0]]}"? ' if nearest else ""
    return f"{guess}Choose from: {listed}."


def unknown(what: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among the valid ones."""
    return InputError(f'Unknown {what} "{name}". {suggest(name, valid)}')
