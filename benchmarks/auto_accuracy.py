"""The error of `auto` over many seeds, on the test problems with known answers."""

import runpy
import sys
from pathlib import Path

import numpy as np

if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 10)
    tests = runpy.run_path(str(Path(__file__).parents[1] / "tests/reliability/test_auto.py"))
    for group in ("OTBENCHMARK", "HARD"):
        rows = []
        for limit_state, variables, pf in tests[group].values():
            results = [tests["solve"](limit_state, variables, seed=seed) for seed in seeds]
            rows += [(abs(r.pf / pf - 1), r.cov, r.calls, r.converged) for r in results]
        error, cov, calls, converged = np.array(rows).T
        print(
            f"{group}: {len(tests[group])} problems, {converged.sum():.0f} of {len(rows)} runs "
            f"converged, largest error {error.max():.1%}, within two CoVs "
            f"{np.mean(error <= 2 * cov):.0%}, median calls {np.median(calls):,.0f}"
        )
