import json
import re
from dataclasses import fields, replace

import numpy as np
import pytest

from hps_fg.body.skeleton import JOINT_NAMES
from hps_fg.core.records import Scan, Span
from hps_fg.core.track import FixTable
from hps_fg.core.trajectory import Trajectory
from hps_fg.evaluation.records import Joints
from hps_fg.formats.results.result_folder import write_result
from hps_fg.report.actors import Actor
from hps_fg.report.page import save_motion_page, save_page, save_report
from hps_fg.report.page_data import FULL, REPORT, page_data
from tests.report.browser import CHROMIUM, Browser
from tests.report.handmade import SURVEY_OFFSET, shifted

MARKUP = "</script><!-- arrays --><img src=x onerror=console.error(1)> $title é"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if CHROMIUM is None:
        pytest.skip("Chromium is not on the PATH")
    browser = Browser(tmp_path_factory.mktemp("profile"), 1000, 700)
    yield browser
    browser.close()


@pytest.fixture(scope="module")
def page(tmp_path_factory, take, result):
    """In survey coordinates, and with markup wherever a user's words can stand."""
    path = tmp_path_factory.mktemp("page") / "report.html"
    worded = replace(
        shifted(result, SURVEY_OFFSET),
        warnings=(MARKUP,),
        untrusted=(Span(6.0, 7.0, MARKUP),),
        inputs={"suit": MARKUP},
    )
    save_report(path, worded, replace(take.scan, points=take.scan.points + SURVEY_OFFSET))
    return path


def text(browser, element):
    return browser.evaluate(f"document.getElementById('{element}').textContent")


def count_skin(pixels):
    red, green, blue = pixels.T
    return ((red > 185) & (red - green > 10) & (red - green < 26) & (green - blue > 10) & (green - blue < 26)).sum()


def count_near(pixels, color):
    return (np.abs(pixels - color).max(axis=2) < 60).sum()


def test_the_report_draws_with_no_error_and_no_request(browser, page):
    browser.open(page, 4)
    stage, plan, timeline = browser.pixels("stage", "plan", "timeline")
    assert browser.errors() == []
    assert browser.requests() == [page.as_uri()]
    assert count_skin(stage) > 300
    assert (stage.sum(axis=2) > 150).mean() > 0.3  # the scan
    assert count_near(plan[40:], [242, 177, 52]) > 10  # the suit's path
    assert count_near(timeline, [79, 209, 161]) > 1000  # contacts and residuals


def test_the_players_joints_and_objects_are_the_results(browser, page, result):
    browser.open(page, result.motion.times[75])
    take = "player.take"
    joints = browser.evaluate(
        f"poseAt({take}, player.actor, player.time).joints.map(joint => add(joint, {take}.origin))"
    )
    np.testing.assert_allclose(joints - SURVEY_OFFSET, result.motion.joints()[75], atol=1e-3)
    matrix = np.reshape(browser.evaluate(f"objectMatrixAt({take}, {take}.objects[0], player.time)"), (4, 4)).T
    corners = np.reshape(browser.evaluate(f"[...{take}.objects[0].surface.vertices]"), (-1, 3))
    shown = corners @ matrix[:3, :3].T + matrix[:3, 3] + browser.evaluate(f"{take}.origin") - SURVEY_OFFSET
    door = result.objects[0]
    moved = door.model.points @ door.displacement.rotations[75].T + door.displacement.positions[75]
    np.testing.assert_allclose(shown, moved, atol=1e-3)


def test_the_controls_move_through_time_and_users_words_stay_text(browser, page):
    browser.open(page, 1)
    browser.press("ArrowRight")
    assert "frame 31 " in text(browser, "clock")
    browser.click("timeline", 0.69, 0.5)
    assert text(browser, "alert") == f"Not to be trusted: {MARKUP}"
    assert text(browser, "notices").count(MARKUP) == 2
    paused = browser.evaluate("player.time")
    browser.press(" ")
    browser.settle()
    browser.press(" ")
    assert browser.evaluate("player.time") != paused
    for view in ("overview", "head"):
        browser.evaluate(f"byId('view').value = '{view}'; player.chooseView()")
        browser.settle()
    assert browser.evaluate("document.images.length") == 0
    assert browser.errors() == []


@pytest.mark.parametrize("frames", [1, 100])
def test_a_bare_motion_has_a_page_too(browser, result, tmp_path, frames):
    save_motion_page(tmp_path / "page.html", result.motion[:frames])
    browser.open(tmp_path / "page.html", 1)
    assert count_skin(browser.pixels("stage")[0]) > 300
    assert browser.errors() == []


def test_a_take_without_fixes_or_uncertainty_shows_no_nan(browser, result, tmp_path):
    none = FixTable(*(getattr(result.fixes, field.name)[:0] for field in fields(FixTable)))
    save_report(
        tmp_path / "page.html", replace(result, fixes=none, camera_covariance=result.camera_covariance * np.nan)
    )
    browser.open(tmp_path / "page.html", 1)
    shown = browser.evaluate("document.body.innerText").lower()
    assert "frame 30" in shown and "nan" not in shown
    assert browser.errors() == []


def test_an_hour_with_a_dense_scan_and_restless_objects_is_under_30_mb(result, tmp_path):
    rng, times = np.random.default_rng(0), np.arange(108_000) / 30
    rows, fix_rows = np.arange(len(times)) % len(result.motion), np.arange(len(times)) % len(result.fixes.times)
    camera = Trajectory(times, result.camera.rotations[rows], result.camera.positions[rows])
    scan = Scan(rng.uniform(0, [20, 8, 3], (REPORT.points, 3)), colors=np.zeros((REPORT.points, 3), np.uint8))
    hour = replace(
        result,
        motion=replace(result.motion[rows], times=times),
        camera=camera,
        camera_covariance=result.camera_covariance[rows],
        suit_path=result.suit_path[rows],
        fixes=FixTable(*(getattr(result.fixes, field.name)[fix_rows] for field in fields(FixTable))),
        objects=(replace(result.objects[0], model=scan, displacement=camera),) * 3,
    )
    save_report(tmp_path / "report.html", hour, scan)
    assert (tmp_path / "report.html").stat().st_size < 30e6


def test_a_report_thins_fast_suits_and_the_full_view_does_not(result):
    fast = replace(result.motion, times=result.motion.times / 8)
    assert page_data([Actor("", fast)], None, REPORT)["numbers"][:3].tolist() == [0, 4, 8]
    assert len(page_data([Actor("", fast)], None, FULL)["numbers"]) == len(fast)


def test_the_body_shows_through_what_stands_close_around_it(browser, result, tmp_path):
    around = np.random.default_rng(0).normal(size=(20_000, 3)) * [1, 1, 2]
    around *= [0.6, 0.6, 1.1] / np.linalg.norm(around, axis=1, keepdims=True)
    save_motion_page(tmp_path / "page.html", result.motion[:1], Scan(result.motion[:1].joints()[0, 0] + around))
    browser.open(tmp_path / "page.html", 0)
    shown = browser.pixels("stage")[0]
    browser.evaluate("player.stage.showThrough = () => {}; player.redraw()")
    browser.settle()
    assert (np.abs(shown - browser.pixels("stage")[0]).max(axis=2) > 15).sum() > 1000


def choose(browser, element, value):
    """As a user does, in a menu or a checkbox."""
    field = "checked" if isinstance(value, bool) else "value"
    browser.evaluate(
        f"byId('{element}').{field} = {json.dumps(value)}; byId('{element}').dispatchEvent(new Event('change'))"
    )
    browser.settle()


def scenery(browser):
    """The stage, without its controls and its legend."""
    return browser.pixels("stage")[0][45:-60]


def test_the_truth_lies_over_a_body_or_its_skeleton_and_a_joint_is_plotted_against_it(browser, cli, result, tmp_path):
    write_result(tmp_path / "out", replace(result, objects=()))
    joints = result.motion.joints() + np.array([0, 0, 0.07])
    np.savez(tmp_path / "truth.npz", times=result.motion.times, joints=joints, joint_names=JOINT_NAMES)
    assert cli("view", tmp_path / "out", "--truth", tmp_path / "truth.npz", "--out", tmp_path / "page.html").code == 0
    browser.open(tmp_path / "page.html", 4)
    choose(browser, "paths", False)
    body = scenery(browser)
    choose(browser, "skeleton", True)
    skeleton = scenery(browser)
    thin, full = ((pixels[..., 0] > pixels[..., 2] + 8).sum() for pixels in (skeleton, body))
    assert 100 < thin < 0.5 * full
    assert count_near(body, [55, 230, 145]) > 200
    choose(browser, "joint", "left_wrist")
    assert "left wrist at" in text(browser, "clock") and "7.0 cm from the truth" in text(browser, "clock")
    assert count_near(browser.pixels("plot")[0], [61, 255, 160]) > 300
    assert browser.errors() == []


def test_two_results_share_a_frame_and_either_is_followed(browser, cli, result, tmp_path):
    write_result(tmp_path / "first", result)
    write_result(tmp_path / "second", replace(shifted(result, np.array([0.5, 0.5, 0])), warnings=("Mind this.",)))
    folders = tmp_path / "first", tmp_path / "second"
    assert cli("view", *folders, "--delays", "0,2", "--out", tmp_path / "page.html").code == 0
    browser.open(tmp_path / "page.html", 2)
    assert "second: Mind this." in text(browser, "notices")
    choose(browser, "actor", "1")
    pelvis = browser.evaluate("add(poseAt(player.take, player.actor, 2).pelvis, player.take.origin)")
    np.testing.assert_allclose(pelvis, result.root.positions[0] + [0.5, 0.5, 0], atol=1e-3)
    choose(browser, "paths", False)
    red, _, blue = scenery(browser).T
    assert ((blue > 180) & (blue - red > 90)).sum() > 300
    browser.open(tmp_path / "page.html", 1)
    choose(browser, "actor", "1")
    assert text(browser, "alert") == "second is not there now." and browser.errors() == []


def test_a_joints_uncertainty_is_a_ball_a_figure_and_a_curve(browser, result, tmp_path):
    sigmas = np.full((len(result.motion), 24), 0.01)
    sigmas[100:, JOINT_NAMES.index("left_wrist")] = 0.2
    save_page(tmp_path / "page.html", "", [replace(Actor.of_result("", result), sigmas=sigmas)])
    browser.open(tmp_path / "page.html", 4)
    shown = scenery(browser)
    choose(browser, "halos", False)
    assert (np.abs(shown - scenery(browser)).max(axis=2) > 15).sum() > 500
    choose(browser, "joint", "left_wrist")
    assert float(re.search(r"± ([\d.]+) cm", text(browser, "clock"))[1]) == pytest.approx(20, abs=0.5)
    assert browser.errors() == []


def test_joints_that_one_camera_or_none_sees_are_marked(browser, result, tmp_path):
    motion, views = result.motion, np.full((len(result.motion), 24), 3)
    views[100:200, JOINT_NAMES.index("left_wrist")] = 1
    joints = Joints(motion.times, JOINT_NAMES, motion.joints())
    save_page(tmp_path / "page.html", "", [Actor("Person 1", motion, joints, np.full(views.shape, 0.01), views)])
    marks = []
    for time in (2, 5):
        browser.open(tmp_path / "page.html", time)
        tint = 255 * np.array(browser.evaluate("themeTint(markOf(1))")[:3])
        marks.append(count_near(scenery(browser), tint))
    choose(browser, "joint", "left_wrist")
    assert marks[1] > marks[0] + 10 and text(browser, "clock").endswith("seen by 1 camera")
    assert count_near(browser.pixels("timeline")[0], tint) > 100 and browser.errors() == []
