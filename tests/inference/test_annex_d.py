"""Tables D1 and D2 of EN 1990:2002. Their last digit does not always follow their own formula."""

import pytest

from uqcal.inference import annex_d

SIZES = [1, 2, 3, 4, 5, 6, 8, 10, 20, 30, 10**9]
TABLES = {
    ("k_n", True): [2.31, 2.01, 1.89, 1.83, 1.80, 1.77, 1.74, 1.72, 1.68, 1.67, 1.64],
    ("k_n", False): [None, None, 3.37, 2.63, 2.33, 2.18, 2.00, 1.92, 1.76, 1.73, 1.64],
    ("k_dn", True): [4.36, 3.77, 3.56, 3.44, 3.37, 3.33, 3.27, 3.23, 3.16, 3.13, 3.04],
    ("k_dn", False): [None, None, None, 11.40, 7.85, 6.36, 5.07, 4.51, 3.64, 3.44, 3.04],
}


@pytest.mark.parametrize(("factor", "known"), TABLES)
def test_the_tables(factor, known):
    for n, printed in zip(SIZES, TABLES[factor, known], strict=True):
        if printed:
            found = annex_d.values(n, 0, 1, known)[factor]
            assert found == pytest.approx(printed, abs=0.02 if factor == "k_n" else 0.03)


def test_more_tests_never_lower_the_design_value():
    design = [annex_d.values(n, 1, 0.1, known=False)["design"] for n in range(3, 200)]
    assert design == sorted(design)
