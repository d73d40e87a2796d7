import io
import shlex
import signal
import zipfile
from pathlib import Path

import numpy as np
import psutil
import pytest
from PIL import Image

import graftsim
from graftsim.analysis.report.parts import Chart
from graftsim.policies import catalogue

pytestmark = pytest.mark.slow


def step_to(page, period):
    for _ in range(period - int(page.get_attribute("#clock", "data-period"))):
        page.click("#step")
    page.wait_for_selector(f"#clock[data-period='{period}']")


def totals(page, name="transplants"):
    return [int(text) for text in page.locator(f"[data-total={name}]").all_inner_texts()]


def stepped(scenario, label, periods, **changes):
    model = graftsim.Model(scenario, label, **changes)
    for _ in range(periods):
        model.step()
    return model.totals()


def box(page, key):
    return page.locator(f"[data-key='{key}']")


def message_beside(control):
    return control.page.locator(f"#{control.get_attribute('id')}-message")


def start_study(page, replications):
    page.get_by_role("tab", name="Study").click()
    page.fill("#replications", str(replications))
    page.click("#run")


def download(page, what, folder, place="#study"):
    with page.expect_download() as started:
        page.locator(place).get_by_text(f"Download the {what}").click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def have_ended(processes):
    def has_ended(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(has_ended, processes))


def test_each_market_steps_and_fits_a_telephone(server, open_tab):
    page = open_tab(server)
    page.set_viewport_size({"width": 360, "height": 800})
    for name in ("kidney", "lung", "liver", "liver-kidney", "residency"):
        with page.expect_navigation():
            page.select_option("#source", name)
        step_to(page, 2)
        total = "placements" if name == "residency" else "transplants"
        labels = page.locator(".totals h2").all_inner_texts()
        assert totals(page, total) == [stepped(name, label, 2)[total] for label in labels]
        page.wait_for_function("() => [...document.images].filter(i => i.naturalWidth).length == 2")
        assert page.locator(".region").count() == (8 if name == "residency" else 0)
        assert "an illustration and not a finding" in page.inner_text("#watch")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_slider_changes_the_outcome_in_its_own_tab_alone(server, open_tab, until):
    page, other = open_tab(server, "lung"), open_tab(server, "lung")
    step_to(page, 3)
    step_to(other, 2)
    page.get_by_role("slider", name="Arrivals per").fill("40")
    assert box(page, "arrivals.per_period").input_value() == "40"
    changes = {"arrivals.per_period": 40}
    labels = page.locator(".totals h2").all_inner_texts()
    busier = [stepped("lung", label, 3, **changes)["transplants"] for label in labels]
    until(lambda: totals(page) == busier)

    assert other.get_attribute("#clock", "data-period") == "2"
    step_to(other, 3)
    assert totals(other) == [stepped("lung", label, 3)["transplants"] for label in labels] != busier

    page.click("#others")
    page.get_by_text("Replication 2").wait_for()
    assert totals(page) == [
        stepped("lung", label, 3, replication=2, **changes)["transplants"] for label in labels
    ]


def test_it_plays_to_the_end_and_resets_and_labels_stay_text(server, open_tab):
    page = open_tab(server)
    page.click("#play")
    page.wait_for_selector("#clock[data-period='4']")
    page.wait_for_selector("#play:disabled :text('Play')")
    text = page.inner_text("body")
    for awkward in (server.label, "<script>alert(2)</script>", "<b>pairs</b>", "<i>north</i>"):
        assert awkward in text
    assert page.locator(".exchange").count() > 0
    page.click("#reset")
    page.wait_for_selector("#clock[data-period='0']")
    assert totals(page) == [0, 0]


def test_every_bad_value_is_marked_and_the_page_lives_on(server, open_tab):
    page = open_tab(server, "lung")
    rate = box(page, "departures.rate")
    rate.fill("7")
    page.wait_for_selector("#step:disabled")
    assert "between 0 and 1" in message_beside(rate).inner_text()
    (arrivals := box(page, "arrivals.per_period")).fill("-1")
    page.wait_for_selector("[data-key='arrivals.per_period'][aria-invalid=true]")
    assert page.locator("[aria-invalid=true]").count() == 2
    arrivals.fill("10,5")
    rate.fill("100%")
    step_to(page, 1)
    assert message_beside(rate).inner_text() == ""
    assert totals(page, "still_waiting") == [0, 0]

    page.select_option("#first", label="broken")
    page.get_by_text("<u>no good</u>").wait_for()
    page.select_option("#first", label="two-way")
    step_to(page, 2)


def test_the_browser_can_name_no_file(server, open_tab):
    (server.folder / "other.toml").write_text((server.folder / "mine.toml").read_text())
    page = open_tab(server, "other.toml")
    assert page.title() == "mine · graftsim"
    page.click("#more summary")
    (initial := box(page, "arrivals.initial")).fill("mine.toml")
    message_beside(initial).get_by_text("should be a number").wait_for()
    page.evaluate("Shiny.setInputValue('first', 'my plugin.py')")
    page.get_by_text("that is not in the list").wait_for()


def test_the_page_says_when_it_waits_for_the_compiler(server, open_tab):
    page = open_tab(server)
    page.select_option("#first", label="compiled")
    page.wait_for_selector(".totals h2:text('compiled')")
    page.click("#step")
    page.get_by_text("compiled on first use").wait_for()
    step_to(open_tab(server, "residency"), 1)
    (server.folder / "go-on").touch()
    page.wait_for_selector("#clock[data-period='1']")
    page.get_by_text("compiled on first use").wait_for(state="detached")


def darkest(page):
    """Of the pixels in which the totals are drawn, from 0 for black to 255."""
    from playwright.sync_api import Error

    totals = page.locator(".totals").first
    try:
        screenshot = totals.screenshot()
    except Error:  # The page has just replaced them.
        screenshot = totals.screenshot()
    picture = Image.open(io.BytesIO(screenshot))
    return np.asarray(picture.convert("L")).min()


def test_too_many_arrivals_mark_their_box_and_dim_the_old_figures(server, open_tab, until):
    page = open_tab(server, "kidney")
    page.set_viewport_size({"width": 360, "height": 640})
    step_to(page, 5)
    assert darkest(page) < 60
    (arrivals := box(page, "arrivals.per_period")).fill("1000")
    page.wait_for_selector("[data-key='arrivals.per_period'][aria-invalid=true]")
    message = message_beside(arrivals)
    assert "limit for watching" in message.inner_text()
    assert 0 <= message.bounding_box()["y"] <= 640 - message.bounding_box()["height"]
    box(page, "departures.rate").fill("0.1")
    until(lambda: darkest(page) > 150)
    assert page.locator("[aria-invalid=true]").count() == 1
    assert page.is_enabled("#run")
    page.click("#watch_status a")
    assert arrivals.evaluate("box => box === document.activeElement")
    arrivals.fill("15")
    page.wait_for_selector("#step:enabled")
    until(lambda: darkest(page) < 60)


def test_a_huge_number_is_refused_in_words(server, open_tab):
    page = open_tab(server, "residency")
    page.click("#more summary")
    (capacity := box(page, "residency.capacity.capital")).fill("9" * 20)
    message_beside(capacity).get_by_text("too large").wait_for()


def test_typing_a_length_slowly_keeps_the_period_reached(server, open_tab):
    page = open_tab(server, "lung")
    step_to(page, 5)
    page.click("#more summary")
    box(page, "periods").fill("3")
    page.wait_for_selector("#clock[data-period='3']")
    box(page, "periods").press("6")
    page.wait_for_selector("#clock progress[max='36']")
    assert page.get_attribute("#clock", "data-period") == "5"


def test_a_reload_keeps_every_setting_and_a_policy_never_meets_itself(server, open_tab):
    page = open_tab(server, "lung")
    before = page.locator(".totals h2").all_inner_texts()
    page.select_option("#first", label=before[1])
    box(page, "arrivals.per_period").fill("17")
    page.get_by_role("tab", name="Study").click()
    page.fill("#replications", "7")
    page.reload()
    page.wait_for_selector("#run:enabled")
    assert page.input_value("#replications") == "7"
    page.get_by_role("tab", name="Watch").click()
    step_to(page, 1)
    assert page.locator(".totals h2").all_inner_texts() == before[::-1]
    assert totals(page, "arrivals") == [17, 17]


def test_the_keyboard_alone_steps_changes_a_rate_and_runs_a_study(server, open_tab, until):
    page = open_tab(server)

    def tab_to(selector):
        for _ in range(60):
            page.keyboard.press("Tab")
            if page.evaluate("wanted => document.activeElement.matches(wanted)", selector):
                return
        raise AssertionError(f"Tab never reaches {selector}")

    tab_to("[type=range]")
    page.keyboard.press("End")
    page.wait_for_selector("#step:enabled")
    tab_to("#step")
    page.keyboard.press("Enter")
    until(lambda: totals(page, "arrivals")[0] >= 50)
    tab_to("[role=tab]")
    page.keyboard.press("ArrowRight")
    tab_to("#run")
    page.keyboard.press("Enter")
    page.wait_for_selector("#report")
    tab_to("#study a[download]")


def test_two_studies_in_one_folder_each_give_their_own_numbers(
    server, open_tab, cli, tmp_path, monkeypatch
):
    page, found = open_tab(server), []
    for arrivals in ("9", "10"):
        box(page, "arrivals.per_period").fill(arrivals)
        page.wait_for_selector("#outdated" if found else "#step:enabled", state="attached")
        start_study(page, 4)
        page.wait_for_selector("#outdated", state="detached")
        assert server.label in page.frame_locator("#report").locator("#finding").inner_text()
        file = download(page, "scenario", tmp_path)
        assert f"per_period = {arrivals}" in file.read_text()
        with zipfile.ZipFile(download(page, "results", tmp_path)) as results:
            found.append((graftsim_command(page), results.read(f"{file.stem}/summary.csv")))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Chart, "render", lambda chart, suffix: b"")
    monkeypatch.setattr(catalogue, "_entries", dict(catalogue.policies()))
    for command, summary in found:
        assert cli(*command).status == 0
        assert Path("results", Path(command[1]).stem, "summary.csv").read_bytes() == summary
    assert found[0][1] != found[1][1]

    start_study(page, 1_000_000)
    page.get_by_text("the limit for this page is 5,000,000").wait_for()
    refused = download(page, "scenario", tmp_path, "#study_status")
    assert "replications = 1000000" in refused.read_text()
    assert graftsim_command(page, "#study_status")[1] == refused.name
    assert zipfile.is_zipfile(download(page, "results", tmp_path))

    box(page, "arrivals.per_period").fill("many")
    page.wait_for_selector("#study_status [data-mend]")
    assert page.is_visible("#outdated")


def graftsim_command(page, place="#study"):
    program, *arguments = shlex.split(page.inner_text(f"{place} .command"))
    assert program == "graftsim"
    return arguments


def test_cancelling_or_closing_the_tab_leaves_no_worker(server, open_tab, until):
    page = open_tab(server, "lung")
    start_study(page, 10_000)
    workers = until(server.workers)
    page.click("#cancel")
    page.get_by_text("The study was cancelled").wait_for()
    assert have_ended(workers)

    page.click("#run")
    page.wait_for_selector(".progress progress:not([value='0'])")
    workers = server.workers()
    assert workers and server.leftovers()
    page.close()
    until(lambda: have_ended(workers) and not server.leftovers())


@pytest.mark.skipif(psutil.WINDOWS, reason="signals")
def test_ctrl_c_leaves_no_worker(own_server, open_tab, until):
    page = open_tab(own_server, "residency")
    start_study(page, 1000)
    workers = until(own_server.workers)
    own_server.process.send_signal(signal.SIGINT)
    page.get_by_text("The page has lost its server").wait_for()
    assert page.locator("input:enabled, select:enabled, .action-button:enabled").count() == 0
    assert until(lambda: own_server.process.poll() is not None)
    assert own_server.process.returncode == 0
    assert have_ended(workers) and not own_server.leftovers()
