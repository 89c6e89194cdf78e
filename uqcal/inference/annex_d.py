"""EN 1990:2002 Annex D, clauses D7.2 and D7.3: fractiles from a sample."""

import numpy as np
from scipy import special

from uqcal.inference.summaries import DESIGN_INDEX

CHARACTERISTIC = 0.05


def design_probability(n: float) -> float:
    """The probability behind Table D2.

    Its entries up to n = 30 follow 0.001, and its last is 3.04. The index goes from the one to
    the other in proportion to 1 / n.
    """
    index = DESIGN_INDEX + (special.ndtri(0.999) - DESIGN_INDEX) * min(1, 30 / n)
    return float(special.ndtr(-index))


def fractile_factor(n: float, probability: float, known: bool) -> float:
    """k_n of Table D1 or k_d,n of Table D2, with the CoV `known` beforehand or not."""
    quantile = special.ndtri(probability) if known else special.stdtrit(n - 1, probability)
    return float(-quantile * np.sqrt(1 + 1 / n))


def values(n: int, centre: float, spread: float, known: bool) -> dict[str, float]:
    """centre - k spread, where an estimated `spread` has divisor n - 1."""
    k_n = fractile_factor(n, CHARACTERISTIC, known)
    k_dn = fractile_factor(n, design_probability(n), known)
    return {
        "k_n": k_n,
        "k_dn": k_dn,
        "characteristic": centre - k_n * spread,
        "design": centre - k_dn * spread,
    }
