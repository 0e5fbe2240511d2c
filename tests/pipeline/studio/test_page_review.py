"""A restorer's work in headless Chromium: review what was found, run, edit, and run again."""

import numpy as np
from selenium.webdriver import Keys

from reelmend.cli.main import run
from reelmend.settings.options import RUNNING, WRITING, Options
from reelmend.settings.table import entries
from tests.pipeline.studio.driving import is_masked, job_beside, opened, save
from tests.support.filming import lettering, overlay, shoot
from tests.support.jobs import panning_pictures, read_luma, wait_until, write_folder, write_video

TABS = ("find", "restore", "write")


def test_the_whole_round_on_a_dirty_film(browser, video):
    pictures = panning_pictures(24).clip(60, 160)
    pictures[4, 20:24, 20:24] = pictures[4, 40:44, 70:74] = 235
    pictures[:, 50:54, 40:44] = 235  # in every frame, so it is no dust
    glint, speck, miss = (21, 21), (71, 41), (41, 51)
    job = job_beside(write_video(video, pictures), "chunk_frames = 6\nworkers = 1\n")
    output = video.with_name("out.mkv")

    def is_white(frames, number, pixel):
        return frames[number, pixel[1], pixel[0]] > 225

    with opened(browser, job) as page:
        page.type("#frame", 4)
        page.find("[name=dust]").click()
        assert is_masked(page, glint, speck, miss) == [True, True, False]
        page.drag(glint)
        page.find("#pick button").click()
        page.press("4b")
        page.drag(miss)  # on the result, and for this frame only
        page.press("2v")
        assert is_masked(page, glint, speck, miss) == [False, True, True]
        assert (page.text("#fix-counts"), page.texts(".lane")) == ("1 rejected · 1 painted", [])

        page.click("run")
        page.wait_for("#run-state", "Wrote out.mkv")
        first = read_luma(output)
        assert [is_white(first, 4, pixel) for pixel in (glint, speck, miss)] == [True, False, False]
        assert is_white(first, 21, miss)
        assert not page.is_shown("#freshness")

        page.type("#frame", 21)
        page.press("b")
        page.drag(miss)
        page.wait_for("#freshness", "out of date")
        page.click("run")
        page.wait_for("#question-text", "out.mkv already exists")
        page.find("#answers button").click()
        assert np.array_equal(read_luma(output), first)
        page.click("run")
        wait_until(lambda: page.is_shown("#question"))
        page.find("#answers .primary").click()
        page.wait_for("#run-detail", "kept from the run before")
        assert not page.is_shown("#freshness")

        page.press("v")
        page.click("watch")
        wait_until(lambda: page.value("#frame") == "23")
        page.drag((42, 10))  # the wipe now halves the blot
        page.type("#frame", 21)
        wait_until(lambda: page.colours((43, 51))[0, 0] < 225)
        assert page.colours((40, 51))[0, 0] == 255
        assert (page.text("#output-badge"), page.fits()) == ("Output", True)
        page.press("5")
        wait_until(lambda: (page.colours(miss, speck)[:, 0] > 0).tolist() == [True, False])

    second = read_luma(output)
    assert not is_white(second, 21, miss)
    output.unlink()
    video.with_name("out.mkv.reelmend-work").rename(video.with_name("aside"))
    assert run(["run", str(job), "--quiet"]) == 0
    assert np.array_equal(read_luma(output), second)


def test_every_option_that_changes_the_picture_has_a_control(browser, video):
    wanted = {name for name, entry in entries(Options).items() if entry.group not in (WRITING, RUNNING)}
    write_folder(video.parent, panning_pictures(1), "plate.png")
    job = job_beside(video, 'mask = "plate.png"\ntrack = true\ndetect = "dust,scratches"\n')
    visible = """return [...document.querySelectorAll("[data-setting]")]
        .filter((part) => part.checkVisibility() && part.matches("input, select, button, :has(input, select, button)"))
        .map((part) => part.dataset.setting)"""
    with opened(browser, job) as page:
        page.press("1")  # which needs no preview
        browser.execute_script("document.querySelectorAll('details').forEach((part) => (part.open = true))")
        for tab in TABS:
            page.open_tab(tab)
            wanted -= set(browser.execute_script(visible))
            assert page.fits()
        page.open_tab("restore")
        page.choose("#solver", "tv")
        assert wanted - set(browser.execute_script(visible)) == set()

        def saves(key, value):
            wait_until(lambda: save(page, job).get(key) == value, 60)

        page.type("[data-setting=degrain_strength] input", 99)
        page.wait_for("[data-setting=degrain_strength] .problem", "Degrain strength: '99' is not")
        page.type("[data-setting=degrain_strength] input", 4)
        saves("degrain_strength", 4)
        assert not page.is_shown("[data-setting=degrain_strength] .problem")
        page.find("[data-setting=degrain] input:checked").click()
        saves("degrain_strength", None)
        page.find("[data-setting=deflicker] input").click()
        page.choose("[data-setting=plate] select", "plate.png")
        saves("plate", ["plate.png@0"])
        page.find("[data-setting=anchor] .link").click()
        page.drag((4, 4), (40, 40))
        page.press("1")
        page.open_tab("find")
        page.find("#sensitivity-dust").send_keys(Keys.END)
        page.open_tab("write")
        page.type("[data-setting=range] input", "2-9")
        saves("range", "2-9")
        save_at_once = """const field = Object.assign(arguments[0], { value: "2M" });
            field.dispatchEvent(new Event("change"));
            document.getElementById("save").click();"""
        browser.execute_script(save_at_once, page.find("[data-setting=bitrate] input"))
        wait_until(lambda: "bitrate = 2000000" in job.read_text(), 60)
        page.choose("#output-format", "MP4")
        saves("output", "out.mp4")
        page.choose("#output-codec", "hevc")
        written = save(page, job)
    assert (written["deflicker"], written["anchor"], written["codec"]) == (True, [4, 4, 36, 36], "hevc")
    assert written["sensitivity"] == {"default": 0.5, "dust": 1}


def test_accept_a_doubtful_caption_from_the_list_and_take_only_the_strokes_in_a_box(browser, video):
    glyphs = lettering()
    job = job_beside(write_video(video, overlay(shoot(8, (0, 0), grain=0), glyphs, 235)), 'detect = "text"\n')
    with opened(browser, job) as page:
        assert page.texts("#overlays .name") == ["Text, doubtful", "0:00.0–0:00.3"]
        assert not page.is_shown("#warnings")
        wait_until(lambda: page.find("#overlays canvas").get_property("height") < 150)  # which is a blank canvas's
        page.find("#overlays .link").click()
        page.settle()
        assert (page.text("#overlays .name"), page.text("[name=text] + output") != "0") == ("Text, accepted", True)
        assert [decision["action"] for decision in save(page, job)["review"]] == ["accept"]

        page.press("r")
        page.drag((20, 180), (310, 230))
        page.press("1")
        wait_until(lambda: page.is_shown("#offer"), 60)
        place = page.find("#offer-strokes").rect
        browser.execute_script("const note = document.getElementById('outside'); note.hidden = !note.hidden")
        assert page.find("#offer-strokes").rect == place
        page.find("#offer-strokes").click()
        assert save(page, job)["region"] == [{"box": [20, 180, 290, 50], "strokes": True}]


def test_pick_a_scan_from_a_folder_and_see_its_file_names_as_text(browser, video):
    markup = "<b id=made>&"
    write_folder(video.with_name(markup), panning_pictures(3), markup + "{}.png")
    with opened(browser, video.parent, is_picking=True) as page:
        wait_until(lambda: page.texts("#clips .name") == [markup, "clip.mkv"], 60)
        assert page.texts("#made") == []
        page.find("#clips button").click()
        wait_until(lambda: browser.title.startswith(markup), 60)
        page.settle()
        page.press(Keys.RIGHT + "b")
        assert (page.text("#frame-name"), page.texts("#made")) == (f"{markup}1.png", [])
        assert page.text("#brush-scope [aria-pressed=true]") == "This frame"
