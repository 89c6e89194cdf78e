"""Three inferred sources against one: python benchmarks/sources.py [--repeats 9]

One study has a model uncertainty, a strength and a snow load. The first alone is inferred, and then
all three, in turns. Each figure is the mean CPU time of `uqcal.run` without uqcal's cache, after a
run that imports PyMC and compiles the models. The exit status is 1 if the ratio is above 3.
"""

import argparse
import sys
import time

import numpy as np
import pandas as pd

import uqcal

WINTERS = pd.DataFrame({"ratio": np.random.default_rng(0).gumbel(0.5, 0.17, 30)})
KNOWN = {"bias": 1.2, "cov": 0.07}, {"bias": 0.6, "cov": 0.36}
INFERRED = {"summary": {"n": 10, "mean": 1.2, "cov": 0.07}}, {"tests": WINTERS, "observed": "ratio"}
MOST = 3.0


def study(strength, snow):
    parts = [{"dist": "gumbel", **snow, "repetitions": 50}]
    return {
        "model": {"formula": "A * f_y * (d - 0.5 * A * f_y / (300 * f_c))"},
        "uncertainty": {"summary": {"n": 20, "mean": 1.05, "cov": 0.08}},
        "scenarios": {"d": [250, 400, 600], "A": [500, 1000, 1500], "f_y": 500, "f_c": [30, 50]},
        "variables": {
            "f_y": {"dist": "lognormal", **strength},
            "f_c": {"dist": "lognormal", "cov": 0.15, "fractile": 0.05},
            "d": {"dist": "normal", "std": 10},
        },
        "loads": {
            "ratios": [0.2, 0.4, 0.6],
            "permanent": {"gamma": 1.35, "parts": [{"dist": "normal", "cov": 0.1}]},
            "variable": {"snow": {"gamma": 1.5, "parts": parts}},
        },
        "design": {"resistance": "R() / gamma_R", "factors": {"gamma_R": [0.5, 5]}},
        "calibration": {"target": 3.8},
    }


def cpu_seconds(sources):
    start = time.process_time()
    uqcal.run(study(*sources), cache=False)
    return time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=9)
    repeats = parser.parse_args().repeats
    cpu_seconds(INFERRED)
    times = [[cpu_seconds(sources) for sources in (KNOWN, INFERRED)] for _ in range(repeats)]
    one, three = np.mean(times, axis=0)
    print(f"One source {one:.1f} s, three sources {three:.1f} s, ratio {three / one:.2f}.")
    return int(three > MOST * one)


if __name__ == "__main__":
    sys.exit(main())
