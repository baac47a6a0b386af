"""The same cases under plain pytest."""

import pytest

from harness.files.shipped import ROOT
from tests.running import Ran, run

CASES = ROOT / "testcases"


@pytest.fixture
def plain(pytester):
    def run_pytest(*arguments):
        result = pytester.runpytest_subprocess(CASES, "-p", "no:cacheprovider", "--dfs-out", "out", *arguments)
        return result, Ran(pytester.path / "out", result.ret)

    return run_pytest


def test_the_plugin_does_nothing_unless_asked(pytester):
    pytester.makepyfile(
        """
        import sys

        def test_unrelated(request):
            assert "numpy" not in sys.modules
            assert not request.config.pluginmanager.has_plugin("dfs-engine")
        """
    )

    pytester.runpytest_subprocess("-p", "no:hypothesispytest").assert_outcomes(passed=1)
    assert not (pytester.path / "runs").exists()


def test_plain_pytest_gives_the_same_trials_and_its_own_outcomes(plain, tmp_path):
    options = ("--case", "in-service", "--case", "detection-bandwidth", "--signal", "1p", "--signal", "1pp")
    options += ("--fault", "no-pairs")

    result, ran = plain(*(word.replace("--", "--dfs-") for word in options))

    result.assert_outcomes(passed=1, failed=1, skipped=1)
    assert (ran.exit_code, ran.rows) == (1, run(tmp_path, " ".join(options)).rows)


def test_cases_that_pytest_deselects_are_a_deviation(plain):
    result, ran = plain("-k", "test_shutdown and not occupancy")

    assert (result.ret, ran.result["complete"], ran.having("pass")) == (0, False, {"shutdown"})


def test_a_wrong_option_is_exit_2(plain):
    result, _ = plain("--dfs-rules", "nowhere")

    assert result.ret == 2
    assert "Traceback" not in result.stderr.str()


def test_a_run_that_pytest_stops_at_its_first_failure_is_not_complete(plain):
    _, ran = plain("-x", "--dfs-fault", "insensitive", "--dfs-signal", "1p", "--dfs-trials", "2")

    assert (ran.exit_code, ran.result["verdict"], ran.result["complete"]) == (1, "fail", False)


def test_under_xdist_the_trials_are_those_of_one_process(tmp_path):
    options = "--rules fcc-905462 --channel 52 --case in-service --case shutdown --case non-occupancy --trials 3"

    alone, shared = run(tmp_path, options), run(tmp_path, f"{options} -- -n 2")

    assert (shared.exit_code, shared.rows) == (alone.exit_code, alone.rows), shared.output
    assert [case["verdict"] for case in shared.cases()] == [case["verdict"] for case in alone.cases()]
