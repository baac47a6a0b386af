"""Channel shutdown and the non-occupancy period."""

import pytest

from harness.rules.model import RuleSet
from harness.trials.judge import Judge
from harness.trials.non_occupancy import absences
from harness.trials.series import Trials
from harness.trials.shutdown import departures


@pytest.mark.dfs_case("shutdown")
def test_shutdown(rules: RuleSet, trials: Trials, judge: Judge) -> None:
    """From the end of the burst, the device leaves within the move time, and sends little until then."""
    for seen in departures(trials):
        where = "" if seen.watched == seen.channel else f" on subchannel {seen.watched}"
        judge.at_most("move_s", f"Channel move time{where}", seen.move, rules.shutdown.move_s)
        if seen.closing is None:
            judge.not_measured("Closing transmission time", "it takes a monitor on the air, and the bench has none")
        else:
            judge.at_most("closing_s", f"Closing transmission time{where}", seen.closing, rules.shutdown.closing_s)


@pytest.mark.dfs_case("non-occupancy")
def test_non_occupancy(rules: RuleSet, trials: Trials, judge: Judge) -> None:
    """After its last transmission, the device stays off the channel for the whole period."""
    for watched, away in absences(trials):
        where = "" if watched == trials.channel else f" on subchannel {watched}"
        judge.at_least("non_occupancy_s", f"Non-occupancy{where}", away, rules.shutdown.non_occupancy_s)
