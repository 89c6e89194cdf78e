"""report.html: one file that needs no network."""

from markupsafe import escape

from uqcal.report import seal
from uqcal.study.result import Result


def encode(result: Result) -> bytes:
    lines = [f"<h1>{escape(result.document.get('title', ''))}</h1>"]
    lines += [
        f"<p>{escape(name)} = {row['predictive']:.3f}</p>" for name, row in result.factors.items()
    ]
    lines += [f"<p>Warning: {escape(warning)}</p>" for warning in result.warnings]
    page = '<!doctype html><meta charset="utf-8">' + "\n".join(lines)
    return seal.sealed(page.encode(), b"\n<!-- ", b" -->\n")
