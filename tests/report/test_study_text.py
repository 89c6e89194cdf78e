import tomllib

from hypothesis import given
from hypothesis import strategies as st

from uqcal.report.study_text import toml

KEY = st.text(max_size=40)
VALUE = st.recursive(
    st.text() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False),
    lambda inner: st.lists(inner) | st.dictionaries(KEY, inner),
    max_leaves=12,
)


@given(st.dictionaries(KEY, VALUE, max_size=4))
def test_the_text_reads_back_as_the_study(study):
    assert tomllib.loads(toml(study)) == study


def test_scenarios_keep_their_order():
    scenarios = {"d": {"values": list(range(40)), "weights": [1] * 40}, "b": "2 * d"}
    assert list(tomllib.loads(toml({"scenarios": scenarios}))["scenarios"]) == ["d", "b"]
