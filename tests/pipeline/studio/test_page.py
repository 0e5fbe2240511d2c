"""The page in headless Chromium, against the real command."""

import av
import cv2
import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

from tests.pipeline.studio.driving import is_masked, job_beside, opened, save
from tests.support.jobs import BOX_PIXELS, blotted, panning_pictures, read_luma, wait_until, write_video


def test_draw_preview_save_and_run(browser, video):
    job = job_beside(video)
    with opened(browser, video, "--job", job) as page:
        page.click("tool-box")
        page.drag((39, 23), (50, 30), (57, 37))
        page.press("b[[[")
        page.drag((10, 50), (30, 50))
        page.press("e")
        page.drag((20, 44), (20, 56))
        assert is_masked(page, (48, 30), (12, 50), (20, 50), (70, 10)) == [True, True, False, False]
        page.press("z", holding=Keys.CONTROL)
        assert is_masked(page, (20, 50)) == [True]
        page.click("redo")

        page.open_tab("restore")
        page.choose("#solver", "biharmonic")
        page.click("view-wipe")
        page.drag((48, 10), (48, 12))
        page.settle()
        before, after = page.colours((43, 27), (53, 27))[:, 0]
        assert before == 255
        assert after < 245

        written = save(page, job)
        box, paint = written["region"]
        mask = cv2.imread(str(job.parent / paint["mask"]), cv2.IMREAD_GRAYSCALE)
        assert (written["solver"], box) == ("biharmonic", {"box": [39, 23, 18, 14]})
        assert mask[50, [12, 20, 28]].tolist() == [255, 0, 255]

        page.click("view-masks")
        page.click("run")
        page.wait_for("#run-state", "Wrote out.mkv")
        ranking = page.texts("#changed-frames button")
        page.press("n")
        assert page.value("#frame") == ranking[0]
        page.find("#changed-frames button:nth-child(3)").click()
        assert page.value("#frame") == ranking[2]
        assert page.text("#views [aria-pressed=true]") == "Wipe"
    restored, untouched = read_luma(video.with_name("out.mkv")), mask == 0
    untouched[23:37, 39:57] = False
    assert restored[:, *BOX_PIXELS].mean() < 200
    assert np.array_equal(restored[:, untouched], blotted(panning_pictures(12))[:, untouched])


def test_step_scrub_zoom_pan_and_loop(browser, video):
    write_video(video, np.arange(12, dtype=np.uint8)[:, None, None] * 15 + np.full((64, 96), 16, np.uint8))

    def frame_on_screen():
        page.settle()
        return round(page.colours((48, 32))[0, 0] * 219 / 255 / 15)

    with opened(browser, job_beside(video)) as page:
        page.press(Keys.END + Keys.LEFT + Keys.LEFT + Keys.RIGHT)
        assert (frame_on_screen(), page.text("#clock")) == (10, "0:00.400")
        ruler = page.find("#ruler").rect
        page.drag_on_screen(*((round(ruler["x"] + ruler["width"] * at / 12), ruler["y"] + 9) for at in (8.5, 3.5)))
        assert frame_on_screen() == 3
        page.type("#frame", "0:00.21")
        assert frame_on_screen() == 5

        fitted, corner = page.on_screen((20, 20)), page.on_screen((0, 0))
        ActionChains(browser).scroll_from_origin(ScrollOrigin.from_viewport(*fitted), 0, -350).perform()
        wait_until(lambda: page.on_screen((0, 0))[0] < corner[0] - 50)
        assert page.on_screen((20, 20)) == pytest.approx(fitted, abs=2)
        page.press("h")
        page.drag_on_screen((400, 300), (370, 280))
        page.press("d")
        assert page.on_screen((20, 20)) == pytest.approx((fitted[0] - 110, fitted[1] - 20), abs=2)
        page.press("0++")
        assert page.text("#zoom") == "200%"
        page.press("f")
        assert page.on_screen((20, 20)) == fitted

        page.press("4 ")
        seen = set()
        wait_until(lambda: seen.add(page.value("#frame")) or len(seen) > 8)
        page.press(" ")
        assert frame_on_screen() == int(page.value("#frame"))


def test_reopen_a_job_then_reshape_time_and_copy_it(browser, video):
    job = job_beside(video, 'box = "10,10,20,20@2-6"\ncrf = 9\n')
    with opened(browser, job) as page:
        assert (page.texts("#regions .hint"), is_masked(page, (20, 20))) == (["2–6"], [False])
        page.press(Keys.RIGHT * 3 + "ie")
        page.drag((60, 50), (70, 50))  # an eraser that misses leaves a box that can still be moved
        page.press("v")
        page.drag((20, 20), (25, 22))
        page.drag((35, 32), (40, 40))
        grip, step = page.find(".grip.out").rect, page.find("#ruler").rect["width"] / 12
        page.drag_on_screen(*((round(grip["x"] + 3 + frames * step), grip["y"] + 5) for frames in (0, 2)))
        page.type("#region-box input", 500)
        assert is_masked(page, (80, 20), (20, 20)) == [True, False]

        browser.set_permissions("clipboard-read", "granted")
        page.open_tab("write")
        page.click("copy")
        page.wait_for("#message", "Copied")
        command = browser.execute_script("return navigator.clipboard.readText()")
        assert command.startswith(f"reelmend restore {video} {video.with_name('out.mkv')} --box 71,12,25,28@3-8 ")
        assert command.endswith("--crf 9")

        page.click("reopen")
        page.wait_for("#regions .hint", "2–6")
        page.click("undo")
        assert save(page, job)["region"] == [{"box": [71, 12, 25, 28], "during": "3-8"}]


def test_a_tracked_box_follows_its_object_from_the_frame_where_it_was_drawn(browser, video):
    write_video(video, panning_pictures(24))  # the scene moves left, a pixel a frame
    job = job_beside(video)
    with opened(browser, job) as page:
        page.press(Keys.RIGHT * 2 + "r")
        page.drag((50, 16), (80, 48))
        page.press(Keys.END + "t")
        assert is_masked(page, (34, 32), (72, 32)) == [True, False]
        assert save(page, job)["region"] == [{"box": [50, 16, 30, 32], "track": True, "track_from": 2}]


def test_a_detector_marks_what_it_finds_where_it_may_search(browser, video):
    pictures = panning_pictures(12).clip(60, 160)
    pictures[6, 20:24, 20:24] = pictures[6, 40:44, 70:74] = 235
    specks, job = [(21, 21), (71, 41)], job_beside(write_video(video, pictures))
    with opened(browser, job) as page:
        page.type("#frame", 6)
        page.find("[name=dust]").click()
        assert is_masked(page, *specks, (48, 10)) == [True, True, False]
        assert page.text("#detectors output") == "2"
        page.press("l")
        page.drag((4, 4), (48, 60))
        assert is_masked(page, *specks) == [True, False]

        slider = page.find("#sensitivity").rect
        page.drag_on_screen(*((round(slider["x"] + slider["width"] * at), slider["y"] + 9) for at in (0.5, 0.7, 1)))
        written = save(page, job)
        assert (written["detect"], written["within"], written["sensitivity"]) == (["dust"], [4, 4, 44, 56], 1)
        page.click("undo")
        assert page.text("#sensitivity-level") == "0.50"


def test_cancel_a_run(browser, video):
    write_video(video, panning_pictures(3000))
    with opened(browser, job_beside(video, 'box = "4,4,40,40"\nchunk_frames = 5\nworkers = 1')) as page:
        page.click("run")
        page.wait_for("#run-state", "of 3,000 frames")
        page.click("cancel")
        page.wait_for("#run-state", "Cancelled")
    assert not video.with_name("out.mkv").exists()


def test_names_tags_and_errors_are_shown_as_text(browser, video):
    markup = '<b id=made>it\'s & "so"'
    named = video.with_name(f"{markup}.mkv")
    with av.open(video) as source, av.open(named, "w") as target:
        target.metadata["title"] = markup
        stream = target.add_stream_from_template(source.streams.video[0])
        for packet in filter(lambda packet: packet.size, source.demux()):
            packet.stream = stream
            target.mux(packet)
    with opened(browser, named) as page:
        page.click("run")
        page.wait_for("#run-state", f"{markup}.mkv: nothing says where the damage is")
        assert page.text("#clip-name") == f"{markup}.mkv"
        assert markup in page.texts("#tags dd")
        assert page.texts("#made") == []
