import os
import tomllib

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reelmend.errors import InputError
from reelmend.masks.marking import Marking
from reelmend.settings.jobfile import read_job
from tests.pipeline.studio.editing import edit_of, open_document, stroke
from tests.support.jobs import names_in, panning_pictures, write_folder, write_video

HEAD = 'input = "clip.mkv"\noutput = "out.mkv"\n'
HAND_WRITTEN = f"""\
# Reel 4
{HEAD}crf = 12  # the archive's rule
warm-start = false
detect = "text,dust"
mask = "logo.png"
box = "1,2,3,4@0.08-0.2"

[encoder_option]
tune = "grain"

[set]
passes = "3"

[[region]]
box = "10,10,20,20"  # the bug
during = ["0:00.2-", "0-1"]
times = "lines.srt"
"""


@pytest.fixture
def logo(video):
    mask = np.zeros((64, 96), np.uint8)
    mask[10:20, 30:60] = 255
    cv2.imwrite(str(video.with_name("logo.png")), mask)
    return mask > 0


def saved(document):
    return tomllib.loads(document.paths.job.read_text())


def saved_mask(document, index=0):
    return cv2.imread(read_job(document.paths.job).options.region[index].mask, cv2.IMREAD_GRAYSCALE) > 0


def test_a_new_job_names_only_what_differs_from_the_defaults(video):
    document = open_document(video)
    regions = [
        {"box": [1, 2, 3, 4], "spans": [[0, 11]]},
        {"box": [5, 6, 7, 8], "spans": [[2, 9]], "track": True, "anchor": 4},
    ]
    assert names_in(video.parent) == ["clip.mkv"]
    document.save(edit_of(regions, {"detect": ["dust"], "sensitivity": 0.5, "grow": 0}))
    assert document.paths.job.read_text() == (
        'version = 1\ninput = "clip.mkv"\noutput = "clip.restored.mkv"\ngrow = 0\ndetect = ["dust"]\n\n'
        "[[region]]\nbox = [1, 2, 3, 4]\n\n"
        '[[region]]\nbox = [5, 6, 7, 8]\nduring = "2-9"\ntrack = true\ntrack_from = 4\n'
    )


def test_saving_with_no_change_leaves_a_hand_written_job_as_it_was(video, logo):
    document = open_document(video, HAND_WRITTEN)
    page = document.reopen()
    assert [region["spans"] for region in page["regions"]] == [((0, 11),), ((2, 4),), ((5, 11), (0, 1))]
    assert page["settings"]["set"] == {"passes": 3}
    document.save(edit_of(**page))
    assert document.paths.job.read_text() == HAND_WRITTEN


def test_edits_keep_every_other_key_and_comment(video, logo):
    document = open_document(video, HAND_WRITTEN)
    page = document.reopen()
    page["regions"][2]["box"] = [11, 10, 20, 20]
    page["settings"] |= {"warm_start": True, "solver": "tv", "set": {"iterations": 7}, "quality": "draft"}
    document.save(edit_of(**page))
    assert saved(document) == {
        **{"input": "clip.mkv", "output": "out.mkv", "crf": 12, "detect": "text,dust"},
        **{"encoder_option": {"tune": "grain"}, "solver": "tv", "set": {"iterations": 7}, "quality": "draft"},
        "region": [
            {"mask": "logo.png"},
            {"box": [1, 2, 3, 4], "during": "0.080s-0.200s"},
            {"box": [11, 10, 20, 20], "during": ["0:00.2-", "0-1"], "times": "lines.srt"},
        ],
    }
    assert all(comment in document.paths.job.read_text() for comment in ("# Reel 4", "# the archive's", "# the bug"))


@pytest.mark.parametrize(
    "marking",
    [
        'mask = ["logo.png"]\ninvert-mask = true\ntrack = true\ntrack-from = "0.1"\nbox = [1, 2, 3, 4]',
        'region = [{box = "1,2,3,4", during = "3-"}, {mask = "logo.png", invert-mask = true}]',
        "[region]\nbox = [1, 2, 3, 4]\ntrack = true",
        "[[region]]\nbox = [1, 2, 3, 4]\n[set]\npasses = 1\n[[region]]\nmask = 'logo.png'",
    ],
)
def test_regions_in_any_spelling_mean_the_same_after_another_was_added_and_removed(video, logo, marking):
    document = open_document(video, HEAD + marking)
    page, before = document.reopen(), Marking(document.job.options, document.clip).fingerprint()
    document.save(edit_of([*page["regions"], {"box": [9, 9, 9, 9]}], page["settings"]))
    assert len(read_job(document.paths.job).options.regions()) == len(page["regions"]) + 1
    document.save(edit_of(**page))
    assert Marking(read_job(document.paths.job).options, document.clip).fingerprint() == before


def test_strokes_are_saved_as_a_mask_that_moves_with_the_job(video):
    document = open_document(video)
    document.save(edit_of([{"strokes": [stroke((10, 20), (50, 20)), stroke((30, 20), radius=4, erase=True)]}]))
    mask = saved_mask(document)
    assert saved(document)["region"][0]["mask"].startswith("job.masks/")
    assert np.flatnonzero(mask[:, 20]).tolist() == [18, 19, 20, 21, 22]
    assert np.flatnonzero(mask[20]).tolist() == [*range(8, 26), *range(35, 53)]


def test_erasing_never_writes_to_the_users_own_mask(video, logo):
    original = video.with_name("logo.png").read_bytes()
    document = open_document(video, HEAD + 'mask = "logo.png"\ninvert_mask = true')
    (region,) = document.reopen()["regions"]
    document.save(edit_of([region | {"strokes": [stroke((5, 6), radius=0, erase=True)]}]))
    assert np.argwhere(saved_mask(document) != ~logo).tolist() == [[6, 5]]
    assert "invert" not in document.paths.job.read_text()
    assert video.with_name("logo.png").read_bytes() == original


def test_a_region_that_is_wholly_erased_is_dropped_and_an_untouched_box_stays_a_box(video):
    document = open_document(video)
    wipe = [stroke((12, 12), radius=9, erase=True)]
    document.save(edit_of([{"box": [10, 10, 4, 4], "strokes": wipe}, {"box": [50, 10, 4, 4], "strokes": wipe}]))
    assert saved(document)["region"] == [{"box": [50, 10, 4, 4]}]


def test_a_folder_of_masks_keeps_its_name_when_its_times_change(video):
    write_folder(video.with_name("masks"), np.zeros((12, 64, 96), np.uint8))
    document = open_document(video, HEAD + 'mask = "masks"')
    (region,) = document.reopen()["regions"]
    document.save(edit_of([region | {"spans": [[3, 5]]}]))
    assert region["isSequence"]
    assert saved(document)["region"] == [{"mask": "masks", "during": "3-5"}]


@given(
    st.lists(
        st.builds(
            stroke,
            st.tuples(st.integers(-5, 70), st.integers(-5, 100)),
            st.tuples(st.integers(0, 63), st.integers(0, 95)),
            radius=st.integers(0, 9),
        ),
        min_size=1,
        max_size=3,
    )
)
def test_what_is_painted_on_a_rotated_clip_is_previewed_saved_and_reopened_alike(tmp_path, strokes):
    video = tmp_path / "turned.mov"
    if not video.exists():
        write_video(video, panning_pictures(2), "mpeg4", rotation=90)
    document = open_document(video, 'input = "turned.mov"\noutput = "out.mov"')
    edit = edit_of([{"strokes": strokes}])
    previewed = document.unsaved(edit).options.region[0].mask
    document.save(edit)
    (region,) = document.reopen()["regions"]
    assert all(previewed[y, x] for _, (x, y) in (each["points"] for each in strokes))
    assert np.array_equal(document.regions.mask(region["origin"]), previewed)


def test_a_change_made_elsewhere_is_not_overwritten_but_merged_after_reopening(video):
    document = open_document(video, HEAD)
    edit = edit_of([{"box": [1, 2, 3, 4]}])
    document.paths.job.write_text(HEAD + "crf = 9\n")
    with pytest.raises(InputError, match="something else has changed it"):
        document.save(edit)
    document.reopen()
    document.save(edit)
    assert (saved(document)["crf"], saved(document)["region"]) == (9, [{"box": [1, 2, 3, 4]}])


def test_the_output_flag_overrides_the_job_file(video):
    document = open_document(video, HEAD, output=video.with_name("other.mkv"))
    assert not document.is_saved
    assert document.save(edit_of()).output == str(video.with_name("other.mkv"))


def test_an_output_that_cannot_be_written_is_refused_at_the_start(video):
    with pytest.raises(InputError, match=r"out\.wmv"):
        open_document(video, output=video.with_name("out.wmv"))


def test_a_name_that_toml_cannot_hold_is_refused(video):
    with pytest.raises(InputError, match="not UTF-8"):
        open_document(video.rename(video.with_name(os.fsdecode(b"caf\xe9.mkv"))))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('input = "other.mkv"\noutput = "out.mkv"', "this is a job for .*other.mkv"),
        ("[project]\nname = 'x'", "no key 'project'"),
        ("input = ", "not valid TOML"),
        (HEAD + "version = 3", "version"),
        (HEAD + 'mask = "gone.png"', "gone.png"),
        (HEAD + 'box = "90,0,20,20"', "outside"),
        (HEAD + 'solver = "magic"', "no solver"),
    ],
)
def test_a_job_that_cannot_be_opened_is_refused_and_left_alone(video, text, message):
    with pytest.raises(InputError, match=message):
        open_document(video, text)
    assert video.with_name("job.toml").read_text() == text


def test_masks_of_an_excerpt_alone_open_and_hold_the_job_to_that_length(video):
    write_folder(video.with_name("masks"), np.zeros((4, 64, 96), np.uint8))
    document = open_document(video, HEAD + 'mask = "masks"\nrange = "2-5"\n')
    [region] = document.reopen()["regions"]
    assert region["isSequence"]
    with pytest.raises(InputError, match="holds 4 masks"):
        document.save(edit_of([region], {"range": "2-6"}))
