"""The pages, as text and in a real browser."""

import functools
import math
import re
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.rigs import handling, sweeps
from benchmarks.rigs.waiting import PATIENCE_S
from calibrate._noise.pooling.combine import pool
from calibrate._noise.result import Event
from calibrate._noise.snapshot import Snapshot
from calibrate._report import canvas, phrases, timeline
from calibrate._report.comparison import MAX_RUNS, Run
from calibrate._report.exports import Export
from calibrate._report.exports.odometry import kalibr
from calibrate._report.filter_noise import Inflation
from calibrate._report.page import comparison_page, pool_page, report_page
from calibrate._report.poses.page import poses_page
from calibrate._report.thermal.page import thermal_page
from tests.calibrate import signals
from tests.calibrate.report import results

PAGES = [*results.CASES, "comparison", "pool", "poses", "thermal"]
DESKTOP, TABLET, PHONE = 1280, 768, 360
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def export_of(result):
    return Export(result, results.HOSTILE, Inflation(), "/imu0")


def page_of(result):
    return report_page(export_of(result), results.stages(result))


@functools.cache
def html(case):
    if case in results.CASES:
        return page_of(results.CASES[case]())
    if case == "poses":
        return poses_page(handling.calibrated(handling.handled(0).block()), results.HOSTILE)
    if case == "thermal":
        sweep = sweeps.simulate_sweep(sweeps.SweepDesign(), np.random.default_rng(0), 6)
        return thermal_page(sweeps.learnt([sweep.block()]), results.HOSTILE)
    if case == "pool":
        rng = np.random.default_rng(0)
        stored = [Snapshot.load(signals.calibrator(signals.sensor(rng, 60)).snapshot()) for _ in range(3)]
        runs = [Run(f"{results.HOSTILE} {index}", one.result(), one) for index, one in enumerate(stored)]
        found = pool({run.title: run.snapshot for run in runs})
        return pool_page(replace(export_of(found.joint), pool=found), runs)
    makers = [*results.CASES.values()] * 2
    return comparison_page([Run(results.HOSTILE, make(), None) for make in makers[:MAX_RUNS]])


@pytest.fixture(scope="module")
def browser(program):
    path = program("chromium")
    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield chromium
        chromium.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page from a file, and fails if it loads anything, logs anything or raises."""
    context = browser.new_context(offline=True, permissions=["clipboard-read", "clipboard-write"])
    context.set_default_timeout(PATIENCE_S * 1000)
    page, file, trouble = context.new_page(), tmp_path / "report.html", []
    page.on("request", lambda request: request.url != file.as_uri() and trouble.append(request.url))
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))

    def open_page(case):
        file.write_text(html(case), encoding="utf-8")
        page.goto(file.as_uri())
        return page

    yield open_page
    context.close()
    assert trouble == []


@pytest.mark.parametrize("case", PAGES)
def test_a_page_is_light_and_holds_no_stray_values(case):
    text = html(case)
    assert len(text.encode()) < 300_000
    assert not re.search(r"\b(nan|inf|None)\b|&lt;span", text)
    names = re.findall(r' id="([^"]+)"', text)
    assert len(names) == len(set(names))
    assert set(re.findall(r'(?:href="|url\()#([\w-]+)', text)) <= set(names)


@pytest.mark.parametrize("case", PAGES)
def test_a_page_fits_every_screen_and_keeps_text_as_text(show, case):
    page = show(case)
    assert page.locator("img").count() == 0
    assert "<img src=x onerror=alert(1)>" in page.inner_text("body")
    page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
    for width in (DESKTOP, TABLET, PHONE):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_verdict_and_the_four_numbers_are_on_the_first_screen(show):
    page = show("good")
    page.set_viewport_size({"width": DESKTOP, "height": 720})
    for words in ("Ready for a filter", "Copy the numbers.", "1.9000e-04", "3.0000e-04"):
        expect(page.get_by_text(words).first).to_be_in_viewport(ratio=1)
    assert page.get_by_role("img", name="Allan deviation").count() == 6
    assert page.get_by_role("img", name="Spectrum").count() == 6
    assert page.get_by_role("img", name="as the recording grew").count() == 6


def test_the_button_copies_imu_yaml(show):
    page = show("eventful")
    page.get_by_role("button", name="Copy imu.yaml").click()
    expect(page.get_by_role("button")).to_have_text("Copied")
    assert page.evaluate("navigator.clipboard.readText()") == kalibr(export_of(results.eventful()))


def test_hundreds_of_events_print_on_a_few_sheets(show):
    sheets = re.findall(rb"/Type /Page\b", show("eventful").pdf(format="A4"))
    assert 2 <= len(sheets) <= 6


def test_the_page_shows_models_regimes_and_the_input():
    words = " ".join(re.sub(r"<[^>]+>", " ", html("eventful")).split())
    for expected in ("correlation time 25.0 s 12.0 to 50.0", "WN+FL+RW +3.5", "Earlier regime, 0:00:00 to 1:00:00"):
        assert expected in words
    assert "Rate 100 Hz, from device time" in words


def test_the_spectrum_has_its_lines_and_corner_and_an_old_result_says_that_it_has_none():
    plot = re.search(r'aria-label="Spectrum of gx".*?</svg>', html("eventful"))[0]
    assert re.findall(r">([^<>]* Hz) ?</text>", plot) == [
        "frequency, Hz",
        "filter corner, 20 Hz",
        "0.550 Hz",
        "49.0 Hz",
    ]
    assert "There is no spectrum" in html("two seconds")


def test_a_doubt_leads_the_page_and_its_value_is_not_called_measured():
    page = page_of(results.result({"gx": results.doubted(results.GRAVITY)}))
    assert page.index(results.GRAVITY.reason) < page.index("Numbers to copy")
    assert "Measured" not in page


def test_a_placeholder_is_never_shown_as_a_number():
    tiles = re.findall(r'<div class="tile placeholder">.*?<b>(.*?)</b>', html("gyro only"), flags=re.DOTALL)
    assert tiles == ["not measured"] * 2


def test_a_curve_with_holes_is_still_drawn():
    whole = results.channel()
    curve = replace(whole.allan, low=(0.0,) * 18, high=(math.inf,) * 18, deviation=(0.0, *whole.allan.deviation[1:]))
    assert 'aria-label="Allan deviation of gx"' in page_of(results.result({"gx": replace(whole, allan=curve)}))


def test_the_page_is_the_same_whatever_the_users_matplotlib_settings():
    with matplotlib.rc_context({"text.usetex": True, "lines.linewidth": 9, "savefig.bbox": "tight"}):
        assert page_of(results.CASES["gyro only"]()) == html("gyro only")


@pytest.mark.parametrize("span", [(-4.02, -3.98), (-4.3, -3.1), (-2.15, 5.2), (-9.0, 9.0)])
def test_ticks_say_where_they_are(span):
    places, labels = canvas.ticks(span)
    assert 2 <= len(places) <= 7
    assert [math.log10(float(label)) for label in labels] == pytest.approx(places)


def test_scattered_losses_do_not_lengthen_a_gap_that_they_overlap():
    gaps = Event("gap", 0, 1080, ("gx",), "skipped", 108_000), Event("gap", 11, 2000, ("gx",), "lost", 36)
    lanes = timeline.lanes(results.result({"gx": results.channel()}, events=gaps))
    assert [(mark.kind, mark.width) for mark in lanes["Used"]] == [("used", 100), ("cut", 10)]


def test_the_timeline_cuts_only_what_was_lost():
    result = results.eventful()
    lanes = timeline.lanes(result)
    assert [mark.kind for mark in lanes["Used"]] == ["earlier", "used", "cut"]
    assert (lanes["Used"][2].left, lanes["Used"][2].width) == pytest.approx((100 * 7000 / 10800, 100 * 400 / 10800))
    assert [mark.brief for mark in lanes["Disturbed"]] == [True]
    assert [event.kind for event in phrases.largest_events(result, 2)] == ["change", "gap"]
