import re
from pathlib import Path

import pytest

from reelmend.media.probe import open_clip
from reelmend.settings.options import Options
from reelmend.settings.table import entries, flag
from reelmend.studio.facts import describe_studio
from reelmend.studio.wording import in_page_terms
from tests.pipeline.studio.editing import EDIT, QUICK, run_to_end


@pytest.mark.parametrize(
    ("message", "worded"),
    [
        ("/films/a.mp4: Leave out --codec or --lossless.", "a.mp4: Clear “Codec” or “Lossless”."),
        ("Try --grow 3.", "Set “Grow masks” to 3."),
        ("--no-temporal forbids it", "switching off “Borrow from other frames” forbids it"),
        ("/films/a--codec.mp4 and --crf.png stay.", "a--codec.mp4 and --crf.png stay."),
    ],
)
def test_a_message_names_controls_and_leaves_file_names_alone(message, worded):
    assert in_page_terms(message, Path("/films")) == worded


def test_no_flag_is_left_in_a_message_or_a_tooltip(video):
    texts = [in_page_terms(f"Try {flag(name)}.") for name in entries(Options)]
    texts += [control["help"] for control in describe_studio(open_clip(video))["controls"]]
    assert [text for text in texts if re.search("--|`reelmend", text)] == []


def test_refusals_reach_the_page_in_its_own_terms(ask):
    assert run_to_end(ask, {})["error"].endswith("damage is. Switch a detector on, draw a box, or paint.")
    assert ask("POST", "/api/check", {"settings": {"crf": 99}}).text.startswith("Rate factor: ")
    clash = EDIT | {"settings": QUICK | {"crf": 9, "lossless": True}}
    assert ask("POST", "/api/output", clash).json["problem"].startswith("out.mkv: “Lossless” and “Rate factor” ")
