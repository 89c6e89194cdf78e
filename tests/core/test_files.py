import re

import pytest

from uqcal.core import limits
from uqcal.core.errors import InputError
from uqcal.core.files import read_toml, replacing

TEXT = 'title = "Größe"\n[model]\nformula = """b\n* d"""\n'


@pytest.fixture
def read(tmp_path):
    def write_and_read(content):
        path = tmp_path / "study.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_toml(path)

    return write_and_read


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n")),
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        TEXT.encode() + b"# 20 \xb0C",
        TEXT.replace(" = ", "\xa0=\xa0"),
        TEXT + "\x1a",
    ],
)
def test_a_study_as_it_may_be_saved(read, content):
    assert read(content) == {"title": "Größe", "model": {"formula": "b\n* d"}}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('a = 1\ntests = "C:\\Users\\me.csv"', "Windows path"),
        ("title = \u201cShear\u201d", "straight quotation marks"),
        ("a = 1\ncov = 0,15\n", "cov = 0,15\nText needs quotation marks, and decimals a point"),
        ("cov = .15", "a digit on each side"),
        ("a = True", "lower case"),
        ("a = 1\na = 2", "given once"),
        ("a = [1, 2", "bracket must be closed"),
        ('title = "Сдвиг"'.encode("cp1251"), "Save it as UTF-8"),
        (b"PK\x03\x04\x14\0\0\0\xff", "not a text file"),
        pytest.param("a = " + "[" * 5000 + "]" * 5000, "nested more than", id="lists"),
        pytest.param("a = " + "{b = " * 60 + "1" + "}" * 60, "nested more than", id="tables"),
        pytest.param("a." * 100_000 + "a = 1", "nested more than", id="dots"),
        pytest.param("a = " + "9" * 5000, "not valid TOML", id="digits"),
        pytest.param("#" * (limits.STUDY_BYTES + 1), "larger than the limit", id="size"),
    ],
)
def test_refused(read, content, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(content)


def test_a_long_line_of_decimals_is_not_taken_for_a_deep_key(read):
    formula = " + ".join(["0.5 * x"] * 200)
    assert read(f'formula = """\n{formula}"""') == {"formula": formula}


def test_an_interrupted_write_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "results.json"
    with replacing(path) as temporary:
        temporary.write_text("whole")
    with pytest.raises(KeyboardInterrupt), replacing(path) as temporary:
        temporary.write_text("ha")
        raise KeyboardInterrupt
    assert (path.read_text(), list(tmp_path.iterdir())) == ("whole", [path])
