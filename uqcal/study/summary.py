"""A result in sentences that a committee member can read."""

import math
from collections.abc import Mapping
from typing import Any

from uqcal.calibration.result import Calibrated, factor_from
from uqcal.core.errors import counted
from uqcal.core.sections import number, section, table
from uqcal.uncertainty.result import moments_in_words, sentences
from uqcal.uncertainty.variables.prepared import SECTION

Document = Mapping[str, Any]

METHODS = {"form": "FORM", "sorm": "SORM", "importance": "importance sampling"}
FACTOR_COLUMNS = ("Factor", "Recommended", "Plug-in", "5 %", "Median", "95 %")
DOUBTS = {  # a heading, and the reason
    "bound": ("Stopped at bound", "the search stopped at this bound"),
    "arbitrary": ("One of many", "other values meet the target as well"),
    "off": ("Contradicted by sampling", "sampling shows this value to be off"),
}
_METHOD_ERROR = 0.01  # of a factor: an approximate value that is further off is not recommended
_ON_TARGET = 0.02  # in beta: a smaller shortfall is within the error of sampling
_CERTAIN = 0.01  # a probability is not shown nearer to 0 or 1 than this
_TWO_DECIMALS = (0.3, 10)  # between these sizes, they tell a factor to about 1 %
_KINDS = ("predictive", "plug_in", "q05", "q50", "q95")


def headline(document: Document, brief: bool = False) -> list[str]:
    """The answer: the recommended factors, their intervals, and whether today's values suffice.

    A `brief` one is for a committee. It is rounded, and leaves out what is not recommended.
    """
    calibration = document["calibration"]
    if calibration is None:
        return uncertainty(document)
    lines = [line for name in document["factors"] for line in _factor(name, document, brief)]
    if all("fractile" in factor for factor in document["factors"].values()):
        beta = calibration["beta"]["predictive"]
        lines.append(
            f"With the factors as given, beta is {beta['mean']:.2f} on average and "
            f"{beta['min']:.2f} at least, against a target of {calibration['target']:.3g}."
        )
    elif (changed := other_than_today(document)) and not calibration.get("comparable"):
        lines.append(
            f"Today's rule has another {' and '.join(changed)}, so its factors are not on the same "
            "scale as these. Compare the two rules by beta."
        )
    lines += _shares(calibration.get("variance_shares", {}), brief)
    if not brief or any(_contradicted(name, document) for name in document["factors"]):
        lines += _other_method(calibration)
    if present := calibration["present"]:
        lines.append(_present(present, calibration["target"], is_known(document), brief))
    if brief and all_recommended(document):
        lines.append(_achieved(calibration))
    return lines


def rounded(factor: float) -> str:
    """A factor to the digits of a code. Its assumptions leave no meaning in a further one."""
    return (
        f"{factor:.2f}" if _TWO_DECIMALS[0] <= abs(factor) < _TWO_DECIMALS[1] else f"{factor:.3g}"
    )


def held(document: Document) -> dict[str, float]:
    """The factors that were not calibrated to the target."""
    set_first = {name: x["plug_in"] for name, x in document["factors"].items() if "fractile" in x}
    return set_first | (document.get("fixed") or {})


def today(document: Document) -> Mapping[str, float]:
    return ((document.get("calibration") or {}).get("present") or {}).get("factors", {})


def other_than_today(document: Document) -> dict[str, float]:
    """The held factors that today's rule has at another value."""
    return {n: x for n, x in held(document).items() if today(document).get(n, x) != x}


def doubt(name: str, document: Document) -> str | None:
    """Why a factor's value is not recommended, as a key of `DOUBTS`."""
    if on_bound(document["factors"][name]):
        return "bound"
    if name in document["calibration"].get("arbitrary", ()):
        return "arbitrary"
    return "off" if _contradicted(name, document) else None


def is_recommended(name: str, document: Document) -> bool:
    return doubt(name, document) is None


def all_recommended(document: Document) -> bool:
    names = [name for name, factor in document["factors"].items() if "fractile" not in factor]
    return bool(names) and all(is_recommended(name, document) for name in names)


def comparable(name: str, document: Document) -> Document | None:
    """A recommended factor in the form of today's rule, where that is another than the study's."""
    found = (document.get("calibration") or {}).get("comparable")
    return found if found and found["name"] == name and is_recommended(name, document) else None


def _listed(factors: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in factors.items())


def is_known(document: Document) -> bool:
    known = all(entry.get("known") for entry in document["uncertainty"].values())
    return known and not (document["calibration"] or {}).get("variance_shares")


def _shares(shares: Mapping[str, Mapping[str, float]], brief: bool = False) -> list[str]:
    """With one source, or a factor that stays on its bound, there is nothing to share."""
    lines = []
    for factor, own in shares.items():
        if len(own) > 1 and any(own.values()):
            ranked = sorted(own.items(), key=lambda item: -item[1])
            parts = "; ".join(f"{name} {100 * share:.0f} %" for name, share in ranked)
            start = f"Shares of the variance of {factor}"
            start = f"The interval of {factor} comes from the limited data on" if brief else start
            lines.append(f"{start}: {parts}.")
    return lines


def shares_section(calibration: Calibrated | None) -> dict[str, Any]:
    """The table of which data to pay for, under its key, if there are several sources."""
    shares = calibration.summary.variance_shares if calibration else {}
    if not _shares(shares):
        return {}
    sources = next(iter(shares.values()))
    rows = [[name, *(100 * own[name] for own in shares.values())] for name in sources]
    caption = "Each source's share of the posterior variance of a factor, in %"
    text = (
        "More data on the source with the greatest share narrow the credible interval most. The "
        "shares are of what limited data leave unknown, and not of the scatter itself."
    )
    tables = [table(caption, ["source", *shares], rows)]
    return {"variance_shares": section("Which data to pay for", [text], tables)}


def on_bound(factor: Document) -> bool:
    return factor_from(factor).on_bound()


def _contradicted(name: str, document: Document) -> bool:
    """Whether sampling has shown a value by FORM or SORM to be off."""
    other, factor = document["calibration"].get("compared"), document["factors"][name]
    if not other or other["method"] != "importance" or name not in other["factors"]:
        return False
    return not math.isclose(other["factors"][name], factor["predictive"], rel_tol=_METHOD_ERROR)


def _other_method(calibration: Document) -> list[str]:
    if not (other := calibration.get("compared")):
        return []
    values = ", ".join(f"{name} = {number(x)}" for name, x in other["factors"].items())
    values = values or f"a mean beta of {other['mean_beta']:.2f}"
    if (converted := calibration.get("comparable")) and converted["compared"]:
        values += f" ({number(converted['compared'])} in the form of today's rule)"
    if other["method"] == "form":
        return [f"FORM, which the literature mostly reports, gives {values}."]
    return [f"Importance sampling, which makes no approximation, gives {values}."]


def _factor(name: str, document: Document, brief: bool) -> list[str]:
    factor, shown = document["factors"][name], rounded if brief else number
    value = shown(factor["predictive"])
    if "fractile" in factor:
        return [
            f"{name} = {value} makes the characteristic resistance a "
            f"{100 * factor['fractile']:g} % fractile. It is held at that value."
        ]
    if on_bound(factor):
        return [
            f"No value of {name} can be recommended: the search stopped at its bound of "
            f"{value}. The plug-in value is {shown(factor['plug_in'])}."
        ]
    if doubt(name, document) == "arbitrary":
        return [f"{name} = {value} is not recommended: {DOUBTS['arbitrary'][1]}."]
    if _contradicted(name, document):
        method = METHODS[document["calibration"]["method"]]
        return [
            f"{method} gives {name} = {value}, which is not recommended: sampling shows it to be "
            "off."
        ]
    if (converted := comparable(name, document)) is None:
        against = (
            _against(factor, name, document) if brief and not other_than_today(document) else ""
        )
        return [f"Recommended {name} = {value}{against}.{_interval(factor, brief)}"]
    changed, same = other_than_today(document), shown(converted["predictive"])
    remarks = f"{_against(converted, name, document)}.{_interval(converted, brief)}"
    own = (
        f"The study's own rule has {_listed(changed)} where today's has "
        f"{', '.join(f'{today(document)[n]:g}' for n in changed)}, and gives the same designs with "
        f"{name} = {value}"
    )
    expression = converted["expression"]
    if brief:  # A committee reads the name of today's factor first, and the conversion after it.
        since = f", since {expression} = {same}" if expression else ""
        return [
            f"Recommended {name} = {same} in today's rule{remarks}",
            f"{own}{since}. Only {same} can be compared with today's value.",
        ]
    return [
        f"Recommended {expression or name} = {same} in the form of today's rule{remarks}",
        f"{own}.",
    ]


def _achieved(calibration: Document) -> str:
    """A target that is met on average is missed by some designs, which a committee must know."""
    beta = calibration["beta"]["predictive"]
    if not beta["below"]:
        return "No recommended design lies below the target."
    if calibration["target"] - beta["min"] < _ON_TARGET:
        return f"No recommended design lies more than {_ON_TARGET} below the target."
    return (
        f"One rule cannot suit all designs: {chance(beta['below'])} of the recommended ones miss "
        f"the target, the lowest at beta = {beta['min']:.2f}."
    )


def chance(probability: float) -> str:
    if _CERTAIN <= probability <= 1 - _CERTAIN:
        return f"{100 * probability:.0f} %"
    return "under 1 %" if probability < _CERTAIN else "over 99 %"


def _against(factor: Document, name: str, document: Document) -> str:
    if (present := today(document).get(name)) is None:
        return ""
    if present <= 0 or factor["predictive"] <= 0:
        return f", in place of today's {present:g}"
    change = round(100 * (factor["predictive"] / present - 1))
    side = f"{abs(change)} % {'above' if change > 0 else 'below'}" if change else "within 1 % of"
    return f", {side} today's {present:g}"


def _interval(factor: Document, brief: bool) -> str:
    if len({factor[kind] for kind in _KINDS}) == 1:
        return ""
    if brief:
        return (
            " The 90 % interval, for the limited data alone, is "
            f"{rounded(factor['q05'])} to {rounded(factor['q95'])}."
        )
    return (
        f" Its 90 % credible interval is {number(factor['q05'])} to {number(factor['q95'])}, and "
        "the plug-in value, which ignores the limited number of tests, is "
        f"{number(factor['plug_in'])}."
    )


def _present(present: Document, target: float, known: bool, brief: bool) -> str:
    values = [f"{name} = {value:g}" for name, value in present["factors"].items()]
    text = f"The present {', '.join(values)}"
    if brief:
        text = f"Today's {', '.join(values).replace(', ', ' with ', 1)}"
    text += f" gives a mean beta of {present['mean_beta']:.2f}"
    text += " by sampling" if present.get("method") else ""
    probability = present["probability"]
    if probability is None:
        return f"{text}."
    text += f" (target {target:.3g})"
    if known:
        return f"{text}, and {'suffices' if probability else 'does not suffice'}."
    return f"{text}. The probability that it suffices is {chance(probability)}."


def uncertainty(document: Document) -> list[str]:
    """Theta, and then each inferred variable. In a joint study, a key begins with its study."""
    return sentences(document["uncertainty"]) + [
        moments_in_words(f"Real / representative {key.replace(SECTION, '', 1)}", shown["values"])
        for key, shown in (document.get("sections") or {}).items()
        if key.rpartition(": ")[2].startswith(SECTION)
    ]


def factor_rows(document: Document) -> list[list[str]]:
    rows = []
    for name, factor in document["factors"].items():
        if converted := comparable(name, document):
            label = f"{converted['expression'] or name}, as in today's rule"
            rows.append([label, *(number(converted[kind]) for kind in _KINDS)])
        cells = [number(factor[kind]) for kind in _KINDS]
        rows.append([name, cells[0] if is_recommended(name, document) else "none", *cells[1:]])
    return rows


def evidence(document: Document) -> list[str]:
    """What was calibrated, how uniform the outcome is, and what OpenTURNS solved."""
    calibration = document["calibration"]
    calls = (document.get("sections") or {}).get("calls", {}).get("text", [])
    if calibration is None:
        return list(calls)
    beta, check = calibration["beta"]["predictive"], calibration["verification"] or {}
    method = METHODS[calibration["method"]]
    weighted, done = calibration["weighted"], "Calibrated" if document["factors"] else "Assessed"
    lines = [
        f"{done} by {method} over {counted(document['scenarios'], 'scenario')}"
        + f", {weighted:,} of them with weight" * (weighted < document["scenarios"])
        + f". Target beta: {calibration['target_text']}.",
        f"Beta runs from {beta['min']:.2f} to {beta['max']:.2f}, with a weighted mean of "
        f"{beta['mean']:.2f}.",
    ]
    for study in document.get("studies") or ():
        lines.append(
            f"{study['name']} has {100 * study['weight']:.0f} % of the weight, and a mean beta of "
            f"{study['beta']['mean']:.2f}."
        )
    if check.get("limit_states"):
        other = METHODS[calibration["compared"]["method"]]
        lines.append(
            f"OpenTURNS solved {counted(check['limit_states'], 'limit state')} by {method}, on "
            f"which the answer rests, and again by {other} for comparison."
        )
        if check["missed"]:
            lines.append(
                f"It found a beta that the curves lack in {counted(check['missed'], 'scenario')}."
            )
    for name, error in (calibration["sampling_error"] or {}).items():
        lines.append(
            f"The standard error of {name} is {error:.2g}. That is only the numerical error of "
            "sampling, and not what the data leave uncertain."
        )
    return [*lines, *calls]


def statement(problem: Document) -> list[str]:
    """The equations and variables of `document["problem"]`, as lines for a terminal."""
    lines = []
    for key, heading in (
        ("limit_state", "Failure, in any of:"),
        ("design_equation", "Design, with each of:"),
    ):
        sign = "<= 0" if key == "limit_state" else ">= 0"
        lines += [heading] * bool(problem[key])
        lines += [
            f"  {x['expression']} {sign}" + f"   [{x['label']}]" * bool(x["label"])
            for x in problem[key]
        ]
    lines += ["Where:"] + [f"  {x['label']} = {x['expression']}" for x in problem["definitions"]]
    for x in problem["variables"]:
        value = x["representative"] and f"representative value {x['representative']}"
        facts = filter(None, [x["distribution"], value, x["source"]])
        lines.append(
            f"  {x['name']} ({x['role']}): {'; '.join(f.removesuffix('.') for f in facts)}"
        )
    return lines
