"""Answers worked out without uqcal: SciPy's distributions, SLSQP, quadrature and plain sampling."""

import itertools

import numpy as np
from scipy import optimize, special, stats

# Each formula with its failure modes. A mode fails when all of its branches do.
FORMULAS = {
    "a * b ** 0.5 * c ** 1.5": [[lambda a, b, c: a * b**0.5 * c**1.5]],
    "a * c + 0.6 * b": [[lambda a, b, c: a * c + 0.6 * b]],
    "a * c * (1 - 0.15 * a / (a + b))": [[lambda a, b, c: a * c * (1 - 0.15 * a / (a + b))]],
    "min(a * c, 1.1 * b)": [[lambda a, b, c: a * c], [lambda a, b, c: 1.1 * b]],
    "max(a * c, 0.8 * b ** 0.5)": [[lambda a, b, c: a * c, lambda a, b, c: 0.8 * b**0.5]],
    "c * min(max(a, 0.85), 1.2 * b)": [
        [lambda a, b, c: c * a, lambda a, b, c: c * 0.85],
        [lambda a, b, c: c * 1.2 * b],
    ],
}


def random_study(seed):
    rng = np.random.default_rng(seed)

    def between(low, high):
        return round(float(rng.uniform(low, high)), 3)

    def scatter(families, low, high):
        family = str(rng.choice(families))
        cov = between(low, min(high, 0.1) if family == "normal" else high)
        position = [{}, {"bias": between(0.9, 1.2)}, {"fractile": between(0.05, 0.5)}]
        return {"dist": family, "cov": cov, **position[rng.integers(3)]}

    def action():
        peak = {"dist": str(rng.choice(["gumbel", "gamma", "lognormal"])), "cov": between(0.1, 0.6)}
        parts = [{**peak, "fractile": 0.98}, scatter(["lognormal", "normal"], 0.05, 0.2)]
        return {"gamma": 1.5, "psi0": between(0.4, 0.9), "parts": parts[: rng.integers(1, 3)]}

    families = ["lognormal", "normal", "weibull", "gamma"]
    return {
        "model": {"formula": list(FORMULAS)[seed % len(FORMULAS)]},
        "uncertainty": {"mean": between(0.9, 1.3), "cov": between(0.02, 0.3)},
        "scenarios": {"a": [between(0.7, 1), between(1, 1.5)], "b": between(0.8, 1.3), "c": 1.0},
        "variables": {name: scatter(families, 0.03, 0.2) for name in "abc"},
        "loads": {
            "rule": str(rng.choice(["6.10", "6.10ab"])),
            "combinations": [["p"], ["p", "q"]],
            "ratios": [between(0.05, 0.4), between(0.5, 0.9)],
            "effect": scatter(["lognormal"], 0.03, 0.12),
            "k_fi": between(0.9, 1.1),
            "permanent": {"gamma": 1.35, "xi": 0.85, "parts": [scatter(["normal"], 0.04, 0.1)]},
            "variable": {"p": action(), "q": action()},
        },
        "design": {"resistance": "R() / gamma", "factors": {"gamma": [0.3, 6.0]}},
        "calibration": {"target": between(2.5, 5.2), "verify": 1},
    }


def distribution(spec, representative=1.0):
    cov = spec["cov"]
    match spec["dist"]:
        case "normal":
            make = lambda m: stats.norm(m, m * cov)  # noqa: E731
        case "lognormal":
            s = np.sqrt(np.log1p(cov**2))
            make = lambda m: stats.lognorm(s, scale=m * np.exp(-(s**2) / 2))  # noqa: E731
        case "gumbel":
            a = cov * np.sqrt(6) / np.pi
            make = lambda m: stats.gumbel_r(m * (1 - np.euler_gamma * a), m * a)  # noqa: E731
        case "gamma":
            make = lambda m: stats.gamma(cov**-2, scale=m * cov**2)  # noqa: E731
        case "weibull":
            shape = optimize.brentq(
                lambda k: special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - 1 - cov**2,
                0.5,
                500,
            )
            mean = special.gamma(1 + 1 / shape)
            make = lambda m: stats.weibull_min(shape, scale=m / mean)  # noqa: E731
    bias = 1 / make(1).ppf(spec["fractile"]) if "fractile" in spec else spec.get("bias", 1)
    return make(representative * bias)


def transform(frozen):
    """u -> x, tabulated because SciPy's frozen distributions are slow to call."""
    from scipy.interpolate import CubicSpline

    u = np.linspace(-12, 12, 481)
    x = np.where(u < 0, frozen.ppf(special.ndtr(u)), frozen.isf(special.ndtr(-u)))
    return CubicSpline(u, x)


class Scenario:
    """One row of scenarios.csv of a `random_study`, designed with the factor `gamma`."""

    def __init__(self, study, row, gamma):
        loads = study["loads"]
        self.modes = FORMULAS[study["model"]["formula"]]
        names = row["combination"].split("+")
        actions = [loads["permanent"], *(loads["variable"][name] for name in names)]
        values = np.array([1, *(row[f"ratio_{n}"] / (1 - row[f"ratio_{n}"]) for n in names)])
        psi, split = [action["psi0"] for action in actions[1:]], loads["rule"] == "6.10ab"
        rows = [
            [0.85 if split else 1, *(1 if j == k else p for j, p in enumerate(psi))]
            for k in range(len(names))
        ] + [[1, *psi]] * split
        design_effect = (np.array(rows) * values @ [action["gamma"] for action in actions]).max()
        nominal = self.strength([row[name] for name in "abc"])
        self.rows = np.array(rows) * values * nominal / gamma / (loads["k_fi"] * design_effect)
        specs = [{"dist": "lognormal", "cov": study["uncertainty"]["cov"]}, loads["effect"]]
        frozen = [distribution(specs[0], study["uncertainty"]["mean"]), distribution(specs[1])]
        frozen += [distribution(study["variables"][name], row[name]) for name in "abc"]
        frozen += [distribution(part) for action in actions for part in action["parts"]]
        self.transforms = [transform(each) for each in frozen]
        self.ends = np.cumsum([5, *(len(action["parts"]) for action in actions)])

    def strength(self, inputs):
        modes = [np.max([branch(*inputs) for branch in mode], axis=0) for mode in self.modes]
        return np.min(modes, axis=0)

    def sides(self, u):
        x = np.array([t(u[..., k]) for k, t in enumerate(self.transforms)])
        actions = [x[a:b].prod(axis=0) for a, b in itertools.pairwise(self.ends)]
        return x[0], np.maximum(x[2:5], 1e-9), x[1] * (self.rows @ np.array(actions))

    def design_points(self):
        """The nearest point of each row and mode, from a start along every variable."""
        size, points = len(self.transforms), []
        for row, mode in itertools.product(range(len(self.rows)), self.modes):

            def margins(u, row=row, mode=mode):
                theta, inputs, effects = self.sides(u)
                return np.log(
                    [np.maximum(effects[row], 1e-9) / (theta * branch(*inputs)) for branch in mode]
                )

            def jacobian(u, margins=margins):
                values = margins(u + np.vstack([1e-6 * np.eye(size), np.zeros(size)]))
                return (values[:, :-1] - values[:, -1:]) / 1e-6

            starts = 3.0 * np.eye(size)[[2, 3, 4, *self.ends[:-1]]]
            starts[:3] *= -1
            fits = [
                optimize.minimize(
                    lambda u: (u @ u, 2 * u),
                    start,
                    jac=True,
                    method="SLSQP",
                    bounds=[(-11, 11)] * size,
                    constraints={"type": "ineq", "fun": margins, "jac": jacobian},
                    options={"ftol": 1e-6},
                )
                for start in starts
            ]
            points += [fit.x for fit in fits if margins(fit.x).min() > -1e-5]
        return np.array(points)

    def form(self):
        return np.linalg.norm(self.design_points(), axis=1).min()

    def fails(self, u):
        theta, inputs, effects = self.sides(u)
        return theta * self.strength(inputs) < effects.max(axis=0)


def annex_d_factor(n, mean, cov, beta):
    """1 / the predictive fractile of theta, for maximum-likelihood `mean` and `cov`."""
    variance = np.log1p(cov**2)
    scale = np.sqrt(variance * n / (n - 1) * (1 + 1 / n))
    return np.exp(-(np.log(mean) - variance / 2) + scale * stats.t.isf(special.ndtr(-beta), n - 1))
