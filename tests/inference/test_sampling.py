import pytest

import uqcal


@pytest.mark.slow
def test_without_a_compiler_the_sampler_is_still_compiled(monkeypatch):
    import pymc
    import pytensor

    modes, sample = [], pymc.sample

    def watched(**settings):
        modes.append(settings["compile_kwargs"])
        return sample(**settings)

    monkeypatch.setattr(pymc, "sample", watched)
    with pytensor.config.change_flags(cxx=""):
        found = uqcal.infer(summary={"n": 500, "mean": 1.1, "cov": 0.1}, cache=False)
    assert modes == [{"mode": "NUMBA"}]
    assert found.summary["theta"]["cov"]["q50"] == pytest.approx(0.1, abs=0.001)
