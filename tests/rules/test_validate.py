from dataclasses import replace

import pytest

from harness.rules.burst import Burst, Group
from harness.rules.validate import burst_problems, series_problems
from tests.rules.tables import FILED_TYPE_1, draws, rule_set

PLAIN = "etsi-301893", Burst("1", 5260, 10, 1, (500,))
STAGGERED = "etsi-301893", Burst("5", 5260, 20, 1, (320, 350))
PAIRS = "jma-2018-provisional", Burst("2pp", 5260, 15, 5, (1000,), 70, 50, 1.5)
JAPAN = "jp-2019", Burst("w53-4", 5260, 26, 10, (1000,), 70, 50, 1.5)
TYPE_1 = "fcc-905462", Burst("1", 5260, 68, 1, (1e6 / 778,))
TYPE_2 = "fcc-905462", Burst("2", 5260, 25, 2, (5000,))


def problems(rules_id, burst, least_pulses=0, **changes):
    rules = rule_set(rules_id)
    return burst_problems(rules, rules.signal(burst.signal), replace(burst, **changes), least_pulses)


@pytest.mark.parametrize(
    ("base", "name", "inside", "outside", "cause"),
    [
        (PLAIN, "w1_us", 0.5, 0.49, "the width is 0.49 µs; the rule has 0.5-5 µs"),
        (PLAIN, "w1_us", 5, 5.01, "the width"),
        (PLAIN, "w1_us", 1, float("nan"), "the width"),
        (PLAIN, "prf_hz", (200,), (199.9,), "the PRF"),
        (PLAIN, "prf_hz", (1000,), (1000.1,), "the PRF"),
        (PLAIN, "prf_hz", (500,), (0,), "the PRF"),
        (PLAIN, "prf_hz", (500,), (500, 600), "the number of PRFs"),
        (PLAIN, "pulses", 10, 9, "the pulse count"),
        (PLAIN, "pulses", 10, 11, "the pulse count"),
        (PLAIN, "w2_us", None, 30, "the signal has none"),
        (PLAIN, "chirp_mhz", None, 1, "the signal has none"),
        (STAGGERED, "prf_hz", (340, 320), (339, 320), "the distance"),
        (STAGGERED, "prf_hz", (320, 370), (320, 371), "the distance"),
        (STAGGERED, "pulses", 20, 10, "for each of 2 PRFs"),
        (STAGGERED, "pulses", 20, 21, "for each of 2 PRFs"),
        (PAIRS, "pulses", 15, 14, "at least 15"),
        (PAIRS, "prf_hz", (1000,), (1001,), "at least 16"),
        (PAIRS, "pulses", 400, 0, "at least 15"),
        (PAIRS, "t1_us", 70, 69.9, "T1"),
        (PAIRS, "t1_us", 944, 945, "of a period of 1000 µs"),
        (PAIRS, "w2_us", 20, 19.9, "W2"),
        (PAIRS, "w2_us", 20, None, "W2 is missing"),
        (PAIRS, "w2_us", 94.9, 95, "the duty is 10 %"),
        (PAIRS, "chirp_mhz", 1, 0.99, "the chirp"),
        (PAIRS, "chirp_mhz", 2, 2.01, "the chirp"),
        (JAPAN, "w2_us", 25, 24.9, "W2 - W1"),
        (JAPAN, "pulses", 26, 25, "at least 26"),
        (TYPE_1, "pulses", 68, 67, "the rule has 68"),
        (TYPE_1, "pulses", 68, 69, "the rule has 68"),
        (TYPE_2, "prf_hz", (1e6 / 150,), (1e6 / 149,), "the PRI"),
        (TYPE_2, "prf_hz", (1e6 / 230,), (1e6 / 231,), "the PRI"),
        (TYPE_2, "prf_hz", (1e6 / 200,), (1e6 / 200.5,), "whole µs"),
        (TYPE_2, "pulses", 29, 30, "23-29"),
    ],
)
def test_each_limit_from_both_sides(base, name, inside, outside, cause):
    assert problems(*base, **{name: inside}) == []
    (problem,) = problems(*base, **{name: outside})
    assert cause in problem


def test_three_prfs_need_only_keep_their_distance_from_their_neighbours():
    assert problems(*STAGGERED, prf_hz=(400, 300, 350), pulses=30) == []


def test_the_18_pulse_note_is_for_each_prf():
    assert problems(*STAGGERED, least_pulses=18, pulses=36) == []
    assert "weather radars' band" in problems(*STAGGERED, least_pulses=18, pulses=34)[0]


def test_a_long_pulse_trial_is_checked_burst_by_burst():
    def found(second=None, count=8, **changes):
        groups = [Group(index * 12e6 / count + 1, 50, (1000,)) for index in range(count)]
        groups[1] = replace(groups[1], **second or {})
        pulses = sum(len(group.pris_us) + 1 for group in groups)
        burst = Burst("5", 5260, pulses, chirp_mhz=5, groups=tuple(groups), length_us=12e6)
        return " ".join(problems("fcc-905462", burst, **changes))

    assert found() == found(count=20) == found({"start_us": 3e6 - 1050}) == ""
    assert "number of bursts is 7" in found(count=7) and "number of bursts is 21" in found(count=21)
    assert "burst 2: it does not lie in its slot" in found({"start_us": 3e6 - 1049})
    assert "burst 2: the width" in found({"width_us": 100.1})
    assert "burst 2: the PRI" in found({"pris_us": (999,)})
    assert "burst 2: the count" in found({"pris_us": (1000,) * 3})
    assert "the chirp" in found(chirp_mhz=21)


@pytest.mark.parametrize(
    ("hops", "cause"),
    [
        (range(5250, 5349), "the number of hops"),
        ([5260, *range(5250, 5349)], "twice"),
        (range(5249, 5349), "a hop is 5249"),
        (range(5300, 5400), "no hop falls in the channel"),
    ],
)
def test_a_wrong_run_of_hops(hops, cause):
    (problem,) = problems("fcc-905462", draws("fcc-905462", "6").burst(1), hops_mhz=tuple(hops))
    assert cause in problem


def test_a_filed_type_1_series_conforms_and_does_not_with_one_listed_pri_less_or_a_repeat():
    def found(pris):
        rules = rule_set("fcc-905462")
        return series_problems(rules, rules.signal("1"), [Burst("1", 5260, 0, 1, (1e6 / pri,)) for pri in pris])

    pris = list(FILED_TYPE_1)
    assert found(pris) == found(pris[15:]) == []
    assert found([779, *pris[1:]]) == [(30, "14 of the 30 PRIs are from the rule's list; 15 must be")]
    assert found([*pris[:29], 2260]) == [(30, "the waveform repeats that of trial 16")]


def test_a_schedule_has_edge_to_edge_gaps_and_staggers_from_pulse_to_pulse():
    assert [pulse[:2] for pulse in PAIRS[1].schedule()[:3]] == [(0, 5), (75, 50), (1000, 5)]
    assert PAIRS[1].duration_s == pytest.approx(0.014125)
    staggered = Burst("6", 5260, 4, 1, (500, 1000))
    assert [pulse.time_us for pulse in staggered.schedule()] == [0, 2000, 3000, 5000]
    assert list(staggered.columns().values()) == ["5260", "1", "500 1000", "4", "", "", ""]
