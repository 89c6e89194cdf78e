"""The choice between the fast path and the direct one."""

from uqcal.calibration.direct import Direct
from uqcal.calibration.fast import Fast
from uqcal.calibration.memo import Memo
from uqcal.calibration.problem import Problem
from uqcal.calibration.solver import Solver


def solver_for(problem: Problem, seed: int, memo: Memo) -> Solver:
    if problem.path == "direct":
        return Direct(problem, seed)
    return Fast(problem, seed, memo)
