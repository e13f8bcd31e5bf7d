"""Joints on the page in Chromium: the hand, the thresholds, and the results of steering."""

import json
import shutil
from functools import cache

import pytest
from playwright.sync_api import expect

import streamd
from streamd.core.readout import Readout, Thresholds
from streamd.emulators.wearer import Wearer
from streamd.recipes.loading import load_recipe
from tests.support import ROOT, wait_for
from tests.support.page import button, shows

MARKUP = "<img src>"
MARKER = "document.querySelectorAll('#joints .marker')[{}].style.left"


@cache
def two_site():
    take = Wearer().perform(2 * ("close", "open", "close+open"), 1.5, 2)
    return streamd.train(take, "two-site", joints=["hand=close,open", f"{MARKUP}=flex,extend"])


@pytest.fixture
def live(page, daemon):
    daemon.model, daemon.readout = two_site(), Readout(0, (0.0, 0.0), (1, -1))
    page.click("#tab-live")
    shows(page, "#active-joint", "hand")
    return daemon


def test_the_hand_follows_the_velocities_and_the_active_joint_is_shown(page, live):
    relaxed = page.inner_html("#follower")
    live.velocities, live.readout = (0.0, -1.0), Readout(1, (0.0, 0.75), (1, -1))
    shows(page, "#joints .active", MARKUP)
    shows(page, "#sites", "75%")
    wait_for(lambda: page.evaluate(MARKER.format(1)) == "0%")
    assert page.inner_html("#follower") != relaxed
    live.hold("by hand")
    live.velocities, live.readout = (1.0, 1.0), Readout(0, (0.5, 0.0), (1, -1))
    shows(page, "#sites", "50%")
    assert [page.evaluate(MARKER.format(joint)) for joint in (0, 1)] == ["50%", "0%"]


def test_thresholds_are_dragged_or_keyed_and_then_saved_as_a_model(page, live, folder):
    before = [site.thresholds for site in two_site().decoder.sites]
    start = page.get_by_label("Start threshold of close")
    start.press("End")
    expect(start).to_have_value("99")  # It stays below full speed.
    button(page, "Undo").click()
    expect(page.locator("#use-thresholds")).to_be_disabled()
    start.press("ArrowRight")
    box = page.get_by_label("Full speed threshold of open").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, y := box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"], y, steps=3)
    page.mouse.up()
    page.click("#use-thresholds")
    wait_for(lambda: live.model_name == "first tuned.model")
    assert [site.thresholds for site in live.model.decoder.sites] == [
        Thresholds(round(before[0].on + 0.01, 2), 1, before[0].switch),
        Thresholds(before[1].on, 2, before[1].switch),
    ]
    assert streamd.load_model(folder / live.model_name).digest == live.model.digest


def test_the_form_begins_with_the_terminal_s_defaults(page, daemon):
    page.click("#tab-calibrate")
    for control, recipe in (("two-site", "two-site"), ("classes", "wearable")):
        page.select_option("[name=control]", control)
        repetitions, pace, _ = load_recipe(recipe).decoder.cueing
        names = ("check_s", "countdown_s", "hold_s", "release_s")
        usual = {name: getattr(pace, name) for name in names} | {"repetitions": repetitions}
        for name, value in usual.items():
            assert float(page.input_value(f"#calibration-form [name={name}]")) == value


def test_results_are_reopened_and_set_side_by_side(page, daemon, folder):
    sample = ROOT / "tests/formats/v1-target-test.json"
    shutil.copy(sample, folder / "target-test-1.json")
    other = json.loads(sample.read_text()) | {"model_name": MARKUP}
    other["rules"]["dwell_s"], other["overall"]["throughput_bits_s"] = 2, 9.876
    (folder / "target-test-2.json").write_text(json.dumps(other))
    page.click("#tab-test")
    expect(page.locator("#start-targets")).to_be_disabled()
    button(page, "Open: target-test-2.json").click()
    shows(page, "#outcome-title", f"TAC test of {MARKUP}")
    shows(page, "#outcome .figures", "9.88 bit/sthroughput")
    page.click("#dismiss")
    for number in (1, 2):
        expect(page.locator("#compare")).to_be_disabled()
        page.get_by_label(f"Compare: target-test-{number}.json").check()
    page.set_viewport_size({"width": 768, "height": 1024})
    page.click("#compare")
    first = json.loads(sample.read_text())["overall"]["throughput_bits_s"]
    shows(page, "#outcome-body", f"Throughput{first:.2f} bit/s9.88 bit/s")
    shows(page, "#outcome-body .note", "these differ: dwell.")
