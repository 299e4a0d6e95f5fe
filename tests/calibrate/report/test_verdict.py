from dataclasses import replace

import pytest

from calibrate._noise.result import Finding
from calibrate._report.verdict import judge
from tests.calibrate.report import results


def verdict_of(*channels, **changes):
    return judge(results.result(dict(zip(("gx", "gy", "gz"), channels, strict=False)), **changes))


def warming(minutes):
    finding = Finding("warm_up", "caution", f"It drifted for {minutes} min at 35.5 °C.", f"Use --skip {minutes}m.")
    return results.channel(verdict=finding, findings=(finding, results.GOOD))


@pytest.mark.parametrize(
    ("channels", "status"),
    [
        ([results.channel()], "good"),
        ([results.channel(), results.unresolved()], "good"),
        ([results.channel(), results.waiting()], "incomplete"),
        ([results.doubted(results.GRAVITY)], "caution"),
        ([results.unresolved(), warming(5)], "caution"),
        ([results.channel(), results.refused()], "caution"),
        ([results.refused()], "refused"),
        ([], "refused"),
    ],
)
def test_the_verdict_follows_the_worst_channel(channels, status):
    assert verdict_of(*channels).status == status


def test_readiness_leads_and_a_tone_or_the_time_for_k_is_only_a_note():
    verdict = verdict_of(results.gauss_markov(), results.unresolved())
    assert verdict.headline == "Ready for a filter"
    assert [advice.reasons for advice in verdict.advice] == [(results.READY.reason,)]
    assert [advice.reasons for advice in verdict.notes] == [(results.TONE.reason,), (results.SHORT.reason,)]


def test_the_slowest_axis_says_when_all_will_be_ready():
    later = replace(results.WAITING, reason="It is known to ±90%.", next_step="Record about 1 h more.")
    verdict = verdict_of(results.channel(), results.waiting(3600.0, readiness=later), results.waiting())
    assert verdict.headline == "Not ready for a filter yet"
    assert str(verdict.readiness) == "gy gz: It is known to ±90% (gy, the slowest axis). Record about 1 h more."


def test_a_doubt_comes_before_the_wait_and_a_caution_that_the_model_covers_after_it():
    assert verdict_of(warming(5)).headline == "Ready for a filter, with cautions"
    assert verdict_of(warming(5), results.waiting()).headline == "Not ready for a filter yet"
    verdict = verdict_of(warming(5), results.waiting(), results.doubted(results.GRAVITY))
    assert verdict.headline == "Not ready for a filter: the numbers of gz are in doubt"
    assert [advice.channels for advice in verdict.advice] == [("gz",), ("gy",), ("gx",)]


def test_two_findings_of_one_code_are_both_told():
    second = replace(results.GRAVITY, reason="The second file shows none.")
    told = [advice.reasons for advice in verdict_of(results.doubted(results.GRAVITY, second)).doubts]
    assert told == [(results.GRAVITY.reason,), (second.reason,)]


def test_like_findings_are_told_once_and_a_doubted_axis_is_not_called_good():
    (advice,) = verdict_of(warming(9), warming(12), warming(8)).cautions
    assert advice.channels == ("gx", "gy", "gz")
    assert advice.reasons == ("It drifted for 8 to 12 min at 35.5 °C.",)
    assert advice.next_steps == ("Use --skip 12m.",)


def test_two_wordings_keep_their_axes():
    (advice,) = verdict_of(warming(9), warming(12), warming(9)).cautions
    assert [reason.partition(":")[0] for reason in advice.reasons] == ["gx gz", "gy"]


def test_only_the_longest_wait_is_asked_for():
    def waiting(seconds, words):
        finding = Finding("imprecise", "incomplete", "It is imprecise.", f"Record {words} more.")
        return results.channel(verdict=finding, random_walk=results.noise(2e-5, 0.3, seconds))

    (advice,) = verdict_of(waiting(40 * 3600, "40 h"), waiting(4 * 86400, "4 days")).notes
    assert advice.next_steps == ("Record 4 days more.", "A filter need not wait for that.")


def test_a_warning_that_restates_a_finding_is_dropped():
    warnings = (f"gx: {results.DEAD.reason} {results.DEAD.next_step}", "The rate is not 100 Hz.")
    assert verdict_of(results.refused(), warnings=warnings).warnings == warnings[1:]
