"""The interval and the chance of passing, against scipy's own distributions."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from harness.report.pass_chance import pass_chance
from harness.rules.passing import PassRule
from tests.running import run

TWO_STAGES = PassRule(trials=20, needed=15, second_stage={"go_on_with": 11, "trials": 40, "needed": 24})
records = st.integers(1, 200).flatmap(lambda trials: st.tuples(st.integers(0, trials), st.just(trials)))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(records)
def test_one_stage_is_the_beta_binomials_tail(record):
    hits, trials = record
    expected = stats.betabinom.sf(11, 20, hits + 1, trials - hits + 1)

    assert pass_chance(hits, trials, PassRule(trials=20, needed=12)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("hits", "trials"), [(13, 20), (20, 20), (24, 40), (0, 20)])
def test_two_stages_by_integration(hits, trials):
    def passes(p):
        later = sum(stats.binom.pmf(first, 20, p) * stats.binom.sf(23 - first, 20, p) for first in range(11, 15))
        return (stats.binom.sf(14, 20, p) + later) * stats.beta.pdf(p, hits + 1, trials - hits + 1)

    assert pass_chance(hits, trials, TWO_STAGES) == pytest.approx(integrate.fixed_quad(passes, 0, 1, n=60)[0], abs=1e-9)


def test_the_interval_is_clopper_pearsons(tmp_path):
    ran = run(tmp_path, "--case in-service --signal 1p --signal 2p", "[device.receiver]\nthreshold_dbm = -63.9")

    assert any(0 < case["detections"] < 20 for case in ran.cases())
    for case in ran.cases():
        exact = stats.binomtest(case["detections"], case["trials"]).proportion_ci(method="exact")
        assert case["interval"] == pytest.approx(exact, abs=1e-6)
