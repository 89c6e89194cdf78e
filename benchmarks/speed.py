"""uqcal against OpenTURNS loops and Pystra, and its scaling: python benchmarks/speed.py

Every figure is a ratio of times taken in this one run. What is compared is timed in turns, since a
shared machine changes its pace, and the median counts. The peers are timed on a seeded sample of
the scenarios and extrapolated. Nothing is read from the disk cache.
"""

import importlib.util
import os
import platform
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np
import openturns as ot
import peers

from uqcal.calibration import design_equation
from uqcal.calibration.calibrate import calibrate
from uqcal.calibration.propagation.estimates import ThetaEstimates
from uqcal.calibration.solvers.separated import load_effect
from uqcal.core.cache import versions
from uqcal.study.planning import plan

SAMPLE, TURNS = 120, 3
LASTING = 6.0  # seconds
OTHERS = ("mc2010-shear", "frc-shear", "csct-submodels")
KNOWN = ("uncertainty.mean=1.137", "uncertainty.cov=0.2378")
MILLION = "scenarios.d={from=150,to=750,count=331}"


def in_turns(timers):
    """The median of the seconds that each timer gives."""
    times = [[timer() for timer in timers.values()] for _ in range(TURNS)]
    return dict(zip(timers, np.median(times, axis=0), strict=True))


def lasting(timer):
    """The mean of a brief timer over several seconds, which outlasts a change of pace."""

    def repeated():
        times, end = [], time.perf_counter() + LASTING
        while time.perf_counter() < end:
            times.append(timer())
        return np.mean(times)

    return repeated


def command(study, *assignments, first=False):
    """The wall time and the peak memory in GB of a whole `uqcal run`.

    The `first` run on a machine finds none of PyMC's compiled code.
    """
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | ({"PYTENSOR_FLAGS": f"base_compiledir={folder}"} if first else {})
        arguments = ["run", study, "--no-cache", "--out", f"{folder}/results"]
        arguments += [part for key in assignments for part in ("--set", key)]
        start = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen([sys.executable, "-m", "uqcal", *arguments], env=env, **quiet)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"uqcal {' '.join(arguments)} failed")
        unit = 1 if sys.platform == "darwin" else 1024
        return time.perf_counter() - start, usage.ru_maxrss * unit / 1e9


def against_peers(study, **timers):
    """Seconds for the default calibration, for each peer's FORM pass, and by further `timers`."""
    planned = plan(study)
    problem, posteriors = planned.problem, planned.uncertainty.infer(0).posteriors
    by_form = calibrate(plan(study, {"calibration.method": "form"}).problem, posteriors, 0)

    designs, count = design_equation.design(problem, by_form.values), len(problem.member)
    theta = ThetaEstimates(problem, posteriors).central.components(problem.members)[0]
    chosen = np.random.default_rng(0).choice(count, SAMPLE, replace=False)
    scenarios = [peers.rows_of(problem, designs, k, theta) for k in chosen]
    ours = by_form.scenarios["beta"].to_numpy()[chosen]
    gaps = {}

    def calibration():
        load_effect.forget()
        start = time.perf_counter()
        calibrate(problem, posteriors, 0)
        return time.perf_counter() - start

    def one_pass(name, solve, items):
        """A run that fails takes long, so only those that converge are extrapolated."""
        times, betas = np.zeros((2, len(items)))
        for k, rows in enumerate(items):
            start = time.perf_counter()
            betas[k] = np.min([solve(row, (k, j)) for j, row in enumerate(rows)])
            times[k] = time.perf_counter() - start
        gaps[name] = np.abs(betas - ours[: len(items)])
        return times[np.isfinite(betas)].mean() * count

    def tuned_pass():
        tuned = peers.Tuned()
        prepared = [[tuned.prepare(row) for row in rows] for rows in scenarios]
        for k, rows in enumerate(prepared):  # An optimiser's last step leaves a start this near.
            for j, row in enumerate(rows):
                tuned.solve(row, (k, j), scale=1.02)
        return one_pass("tuned OpenTURNS", tuned.solve, prepared)

    slow = {"plain OpenTURNS": (lambda row, _: peers.plain(row), scenarios)}
    if importlib.util.find_spec("pystra"):
        slow["Pystra"] = lambda row, _: peers.pystra(row), scenarios[: SAMPLE // 3]
    else:
        print("Pystra is not installed: pip install '.[benchmark]'")
    timers |= {"calibration": lasting(calibration), "tuned OpenTURNS": lasting(tuned_pass)}
    seconds = in_turns(timers | {name: partial(one_pass, name, *x) for name, x in slow.items()})
    for name, gap in gaps.items():
        print(
            f"{study}, {name}: {seconds[name]:.2f} s a pass. Beta differs from uqcal's FORM by "
            f"{np.nanmax(gap):.4f} at most. {np.isnan(gap).sum()} of {len(gap)} failed."
        )
    print(f"{study}: {seconds['calibration']:.2f} s a calibration.")
    return seconds


def main():
    ot.Log.Show(ot.Log.NONE)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(", ".join(f"{name} {version}" for name, version in versions().items()))
    runs = {**{study: (study,) for study in (*OTHERS, "ec2-shear")}, "known": ("ec2-shear", *KNOWN)}
    commands = {name: lambda run=run: command(*run)[0] for name, run in runs.items()}
    shear, eurocode = against_peers("ec2-shear", **commands), against_peers("eurocode-2021")
    known, sampled = shear["known"], shear["ec2-shear"]
    first = command("ec2-shear", first=True)[0]
    print(f"The command takes {known:.1f} s, {sampled:.1f} s with NUTS, {first:.1f} s at first.")
    ratios = {
        f"{study}: a pass of {peer} / a calibration": seconds / times["calibration"]
        for study, times in (("ec2-shear", shear), ("eurocode-2021", eurocode))
        for peer, seconds in times.items()
        if peer in ("plain OpenTURNS", "Pystra")
    }
    ratios["eurocode-2021: a calibration / a pass of tuned OpenTURNS"] = (
        eurocode["calibration"] / eurocode["tuned OpenTURNS"]
    )
    plain = shear["plain OpenTURNS"]
    ratios["ec2-shear: a pass of plain OpenTURNS / the command, theta known"] = plain / known
    ratios["ec2-shear: a pass of plain OpenTURNS / the command with NUTS"] = plain / sampled
    ratios["ec2-shear: a pass of plain OpenTURNS / the first command"] = plain / first
    for study in OTHERS:
        ratios[f"the command for {study} / for ec2-shear"] = shear[study] / sampled
    seconds, memory = command("ec2-shear", *KNOWN, MILLION)
    print(f"1,000,944 scenarios take {seconds:.0f} s and {memory:.2f} GB.\n")
    for name, value in ratios.items():
        print(f"{name:68}{value:9.2f}")


if __name__ == "__main__":
    main()
