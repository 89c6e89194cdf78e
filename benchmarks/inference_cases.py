"""How far each refinement of the inference moves the factor on real tests, and what it costs.

    python benchmarks/inference_cases.py databases    (UQCAL_DATA names their folder)
    python benchmarks/inference_cases.py scaling

Each factor is calibrated on the resistance side, to beta_R = 0.8 x 3.8.
"""

import os
import sys
import time
from pathlib import Path

import numpy as np

import uqcal

DATA = Path(os.environ.get("UQCAL_DATA", "."))
STRENGTH = {"f_c": {"dist": "lognormal", "cov": 0.15, "fractile": 0.05}}
FIBRE = {
    "model": "mc2010-frc-shear",
    "tests": {
        "tests": str(DATA / "shear_fibre_59.csv"),
        "observed": "Vu_kN * 1000",
        "inputs": {
            "b": "bw_mm",
            "d": "d_mm",
            "rho": "rho_pct / 100",
            "f_c": "fc_MPa",
            "f_ct": "where(fc_MPa <= 58, 0.3 * (fc_MPa - 8) ** (2/3), 2.12 * ln(1 + fc_MPa / 10))",
            "f_Ftu": "0.06 * fR1_MPa + 0.3 * fR3_MPa",
        },
        "keep": "failure != 'WS'",
    },
    "scenarios": {"b": 300, "d": [300, 600], "rho": 0.015, "f_c": 40, "f_ct": 3.5, "f_Ftu": 1.5},
    "cases": {
        "flexural failures left out": {"keep": "failure in ['S', 'SY']"},
        "taken as shear failures": {},
        "taken as lower bounds": {"censored": "failure == 'F'"},
    },
}
DEEP = {
    # An illustrative power law, not a code's formula.
    "model": "(1.4 * cbrt(100 * rho * f_c) / (a / d) ** 0.8 + 0.3 * rho_v * fyv) * b * d",
    "tests": {
        "tests": str(DATA / "shear_deep_840.xlsx"),
        "observed": "V * 1000",
        "inputs": {"f_c": "fck"},
    },
    "scenarios": {
        **{"b": 300, "d": [500, 1000], "a": "1.5 * d", "f_c": 40},
        **{"rho": 0.015, "rho_v": 0.002, "fyv": 500},
    },
    "cases": {"independent tests": {}, "series by author": {"series": "Author"}},
}
SLENDER = {
    "model": "ec2-2004-shear-base",
    "tests": {
        "tests": str(DATA / "shear_rc_393.csv"),
        "observed": "Vu_kN * 1000",
        "inputs": {"b": "bw_mm", "d": "d_mm", "A_sl": "As_mm2", "f_c": "fc_MPa"},
    },
    "scenarios": {"b": 300, "d": [200, 400, 800], "A_sl": "0.01 * b * d", "f_c": 40},
    "cases": {"no trend": {}, "bias linear in ln d": {"trend": {"bias": "log(d)"}}},
}


def calibrated(database, inference, **scenarios):
    members = {**database["scenarios"], **scenarios}
    result = uqcal.calibrate(
        database["model"], inference, members, variables=STRENGTH, target=3.8, alpha_r=0.8
    )
    return "{predictive:.3f} ({q05:.3f} to {q95:.3f})".format(**result.factors["gamma_R"])


def databases():
    for database in (FIBRE, DEEP, SLENDER):
        print(database["tests"]["tests"])
        for name, keys in database["cases"].items():
            inference = uqcal.infer(model=database["model"], **{**database["tests"], **keys})
            theta = inference.summary["theta"]
            print(
                f"  {name}: n {theta['n']}, mean {theta['mean']['q50']:.3f}, "
                f"CoV {theta['cov']['q50']:.3f}, gamma_R {calibrated(database, inference)}"
            )
            print("   ", {key: round(x["q50"], 3) for key, x in theta["parameters"].items()})
            print("   ", theta["series"], "series,", theta["diagnostics"])
            for depth in database["scenarios"]["d"] if "trend" in keys else ():
                print(f"    d = {depth}: gamma_R {calibrated(database, inference, d=depth)}")


def seconds(variant, n):
    rng = np.random.default_rng(0)
    series, x = np.arange(n) // 10, rng.random(n)
    logs = rng.normal(0.1, 0.15, n) + rng.normal(0, 0.1, n)[series]
    keys = {
        "plain": {},
        "error": {"error": {"observed": 0.02 + 0.05 * x}},
        "censored": {"censored": x < 0.2},
        "series": {"series": series},
        "trends": {"inputs": {"x": x}, "trend": {"bias": "x", "scatter": "x"}},
        "student": {"likelihood": "student"},
        "censored series": {"censored": x < 0.2, "series": series},
    }[variant]
    start = time.process_time()
    uqcal.infer(observed=np.exp(logs), predicted=np.ones(n), cache=False, **keys)
    return time.process_time() - start


def scaling():
    for variant in ("plain", "error", "censored", "series", "trends", "student", "censored series"):
        seconds(variant, 200)  # PyTensor compiles each form of model once on a machine.
        few, many = seconds(variant, 500), seconds(variant, 5000)
        print(f"{variant:16} 500 tests {few:5.1f} s, 5,000 {many:5.1f} s, ratio {many / few:.1f}")


if __name__ == "__main__":
    tasks = {"databases": databases, "scaling": scaling}
    if len(sys.argv) != 2 or sys.argv[1] not in tasks:
        sys.exit(__doc__)
    tasks[sys.argv[1]]()
