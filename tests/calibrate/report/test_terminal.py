import io

import pytest
from rich.console import Console

from calibrate._noise.result import Finding
from calibrate._report.comparison import Run
from calibrate._report.one_screen import LINES
from calibrate._report.terminal import comparison_view, result_view
from calibrate._report.verdict import judge
from tests.calibrate.report import results


def printed(view, encoding="utf-8"):
    file = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    Console(file=file, width=80).print(view)
    file.seek(0)
    return file.read()


def rows(text):
    return [" ".join(line.split()) for line in text.splitlines()]


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
@pytest.mark.parametrize("case", results.CASES)
def test_every_result_prints_whole_with_its_verdict(case, encoding):
    result = results.CASES[case]()
    text = printed(result_view(result, verbose=True), encoding)
    assert text.startswith(judge(result).headline)
    assert not {"…", "\x1b"} & set(text)


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
@pytest.mark.parametrize("case", results.CASES)
def test_the_default_is_one_screen_that_starts_with_the_verdict(case, encoding):
    result = results.CASES[case]()
    text = printed(result_view(result), encoding)
    assert text.startswith(judge(result).headline)
    assert not {"…", "\x1b"} & set(text)
    assert len(text.splitlines()) <= LINES


def test_one_screen_has_a_line_an_axis_and_the_lesser_things_below():
    lines = rows(printed(result_view(results.result({"gx": results.gauss_markov(), "gy": results.waiting()}))))
    assert lines[1] == "gy: The drift after 30 s is known to ±50%. Record about 12 min more."
    table = lines.index("gx 1.700e-04 ±0.14% < 3.40e-05 2.00e-05 ±5% 0.157 ±8% ready")
    assert lines[table + 1].endswith("< 3.00e-05 0.157 ±50% not yet")
    assert "3 h more" in lines[table + 4]
    assert "A tone at 0.55 Hz" in lines[table + 3]


def test_cautions_that_overflow_the_screen_are_counted_and_verbose_has_them_all():
    findings = [Finding(str(n), "caution", f"Fault {n} " + "is long. " * 12, "Mend it.") for n in range(9)]
    result = results.result(results.gyro() | results.accel() | {"gx": results.doubted(*findings)})
    brief, full = (printed(result_view(result, verbose)) for verbose in (False, True))
    assert len(brief.splitlines()) <= LINES
    assert brief.count("Fault") == brief.count("Mend it.") == 4
    assert "5 more cautions" in brief
    assert full.count("Fault") == 9


def test_a_caution_longer_than_the_screen_is_still_begun():
    channels = (
        results.gyro() | results.accel() | {"gx": results.doubted(Finding("long", "caution", "Fault " * 500, ""))}
    )
    lines = printed(result_view(results.result(channels))).splitlines()
    assert lines[1].startswith("gx: Fault") and len(lines) <= LINES


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_the_widest_numbers_do_not_fold(encoding):
    precise = dict.fromkeys(("noise_density", "bias_instability", "random_walk"), results.noise(1.7e-4, 0.0033))
    text = printed(result_view(results.result({"gx": results.doubted(results.GRAVITY, **precise)})), encoding)
    assert any(line.startswith("gx ") and line.endswith("in doubt") for line in text.splitlines())


def test_an_estimate_takes_one_line_of_80_columns():
    lines = rows(printed(result_view(results.eventful(), verbose=True)))
    assert "gx 1.700e-04 1.698e-04 to 1.702e-04 0.5844 ±0.14%" in lines
    assert "gy not resolved below 3.00e-05 < 371 ≥ 3 h" in lines
    assert "GM correlation time 25.0 (12.0 to 50.0) s" in lines


def test_it_says_what_was_left_out_and_what_to_do():
    text = " ".join(rows(printed(result_view(results.eventful(), verbose=True))))
    assert "Left out 100,003 samples (9.3%)" in text
    assert "change on gx" in text  # though 500 knocks surround it
    assert "gz: refused Every sample is the same. Next: Check the wiring." in text
    assert "[/bold]" in text


def test_runs_are_compared_axis_by_axis_and_counts_apart_from_si():
    runs = [Run(name, results.CASES[name](), None) for name in ("good", "raw", "gyro only")]
    lines = rows(printed(comparison_view(runs)))
    first = lines.index("noise density, rad/s/√Hz °/√h")
    assert [line[:8] for line in lines[first + 1 : first + 4]] == ["gx run 1", "gx run 3", "gy run 1"]
    assert lines[lines.index("noise density, counts/√Hz") + 1].startswith("gx run 2 3.000e+00")
