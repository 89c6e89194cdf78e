import pytest

import uqcal
from uqcal.study.planning import plan

STUDY = {
    "model": {"formula": "2 * x"},
    "scenarios": {"x": {"values": [1, 3, 100], "weights": [3, 1, 0]}},
    "analysis": {"reference": {"model": "2 * x ** 2"}},
}


def test_the_moments_and_fractiles_are_weighted():
    section = uqcal.run(STUDY).document["sections"]["reference"]
    assert section["values"] == pytest.approx({"mean": 1.5, "cov": 0.75**0.5 / 1.5})
    fractiles = dict(section["tables"][0]["rows"])
    assert (fractiles[0.5], fractiles[0.95], fractiles[1]) == (1, 3, 3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"analysis.reference.model": "x - 2"}, r"the reference gives -1 for member 1 \(x = 1\)"),
        ({"analysis.reference.model": "x * y"}, 'analysis.reference: .* needs the input "y"'),
        ({"analysis.reference.model": "trc-crossed-nonlinar"}, "trc-crossed-nonlinear"),
        ({"scenarios": None}, "needs a .model. and .scenarios"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(uqcal.InputError, match=message):
        plan(STUDY, changes)
