"""Store what this release promises: `python -m tests.releases.record`, once, on the released commit.

It writes a folder named after the version, which is never edited again. If the docs offer extensions something new, add
to its `extensions` a solver and a detector that use it; they end in .txt so that no tool brings them up to date.
"""

import json
import os
import shutil
import tempfile
import tomllib
from contextlib import chdir, closing, suppress
from pathlib import Path

import av
import cv2
import numpy as np

import reelmend
from reelmend.cli.main import run as command
from reelmend.execution.job import run_job
from reelmend.settings.jobfile import read_job
from reelmend.studio.edits import Edit, RegionEdit
from reelmend.studio.paths import resolve_paths
from reelmend.studio.routes import create_app
from reelmend.studio.session import Session
from tests.pipeline.media import synthetic
from tests.releases import interface, stored
from tests.support.jobs import StopsAfter, panning_pictures, write_folder, write_video

FRAMES, CHUNK, FINISHED = 12, 4, 8
WIDTH, HEIGHT = 48, 32

# One job for each way in which an input, a mask or an output reaches the fingerprint.
JOBS = {
    "studio": 'input = "film.mkv"\noutput = "studio.mkv"  # for the archive',
    "spliced": 'input = "film.mp4"\noutput = "spliced.mp4"\nbox = "8,8,10,6@0-11"\nquality = "draft"',
    "dust": 'input = "scans"\noutput = "dust"\ndetect = "dust"\nsave_masks = "dust-masks"\nreport = "dust.json"',
    "prores": 'input = "scans"\noutput = "prores.mov"\nmask = "masks"\nprotect = "masks/0000.png"\nfps = 18',
    "dpx": 'input = "dpx/%d.dpx"\noutput = "dpx-out"\nbox = "8,8,10,6"\nsolver = "tv"\nset = {iterations = 9}',
    "tiff": 'input = "film.mp4"\noutput = "tiff"\ncodec = "tiff"\nbox = "8,8,10,6"\nchannels = "y"\ngrow = 1',
    "corrected": 'input = "film.mp4"\noutput = "corrected.mp4"\ndeflicker = true\nstabilize = true\ndegrain = true\n'
    'bitrate = "200k"\nrange = "0-15"',
    "reviewed": 'input = "scans"\noutput = "reviewed"\ndetect = "dust"\nsensitivity = {dust = 0.7}\n'
    'box = "30,20,6,6"\nplate = "scans/0000.png@0"\nreview = [{action = "paint", points = "8,8 14,10", radius = 1}]',
}
STUDIO_EDIT = {
    "regions": [
        {"strokes": [{"points": [[30, 6], [40, 20]], "radius": 2}], "spans": [[0, FRAMES - 1]]},
        {"box": [8, 8, 10, 6], "spans": [[2, 9]]},
    ],
    "settings": {"lossless": True, "solver": "harmonic", "set": {"tolerance": 0.001}, "grain": False},
}


def write_inputs():
    pictures = panning_pictures(FRAMES + CHUNK, WIDTH, HEIGHT)
    write_video("film.mkv", pictures[:FRAMES])
    write_video("film.mp4", pictures, "libx264", {"g": str(CHUNK), "sc_threshold": "0"})
    masks = np.zeros_like(pictures[:FRAMES])
    for number, mask in enumerate(masks):
        cv2.circle(mask, (6 + 17 * number % 36, 6 + 11 * number % 20), 2, 255, -1)
    write_folder(Path("masks"), masks)
    write_folder(Path("scans"), np.maximum(pictures[:FRAMES], masks))
    synthetic.make_frames(Path("dpx"), [f"{n}.dpx" for n in range(10, 10 + FRAMES)], "dpx", "gbrp10be", (24, 16))
    for name, text in JOBS.items():
        version = 2 if name in ("corrected", "reviewed") else 1
        Path(f"{name}.toml").write_text(f"version = {version}\n{text}\nchunk_frames = {CHUNK}\nworkers = 1\n")


def save_in_studio():
    session = Session(resolve_paths("studio.toml", None, None))
    page = create_app(session, 80, "token").test_client()
    assert page.put("/api/job", json=STUDIO_EDIT, headers={"X-Reelmend-Token": "token"}).status_code == 200
    session.close()


def finish_a_batch():
    assert command(stored.BATCH) == 0
    stored.rename_batch_folder(f"{Path.cwd()}/", "FOLDER/")


def finish_in_studio():
    """The job lies in a folder of its own, since the others are unfinished."""
    Path("ran").mkdir()
    Path("ran/job.toml").write_text('input = "../film.mkv"\noutput = "out.mkv"\nbox = "8,8,10,6"\n')
    with closing(Session(resolve_paths("ran/job.toml", None, None))) as session:
        box = session.document.job.options.box[0].box
        session.start_run(Edit(regions=(RegionEdit(0, box, (), ((0, FRAMES - 1),)),)))
        assert session.run.wait(120) and session.run.state == "done"
        shutil.rmtree("ran/out.mkv.reelmend-work")
        stored.fix_times(Path("ran"))  # the record holds the output's time, so it is written again
        job = session.document.job
        session.outcome.record(job, session.outcome.digest(job.options), session.run.result)


def run(name, frames):
    job = read_job(Path(f"{name}.toml"))
    with suppress(KeyboardInterrupt):
        run_job(job.input, job.output, job.options, StopsAfter(frames))
    return Path(job.output)


def record(release):
    (files := release / "files").mkdir(parents=True)
    with chdir(files):
        write_inputs()
        save_in_studio()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        stored.check_out(release, Path(scratch))
        finished = {name: stored.digests(run(name, 2 * FRAMES))[:FINISHED] for name in JOBS}
        (files / "dust.json").write_text(Path("dust.json").read_text().replace(scratch + os.sep, ""))
        shutil.copytree("dust-masks", files / "saved-masks")
        regions = tomllib.loads(Path("studio.toml").read_text())["region"]
        reelmend.restore("film.mkv", "marked.mkv", save_masks="marked", region=regions)
        marked = stored.digests(Path("marked"))
    stored.fix_times(files)
    with chdir(files):
        for name in JOBS:
            run(name, FINISHED + 1)
        finish_a_batch()
        finish_in_studio()
    expected = {
        "pyav": {"__version__": av.__version__, "library_versions": av.library_versions},
        "finished frames": finished,
        "studio masks": marked,
    }
    (release / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
    (release / "names.txt").write_text("\n".join(interface.names()) + "\n")
    signatures = {key: value for name in interface.python_names() for key, value in interface.signatures(name).items()}
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(signatures.items()))
    (release / "signatures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(__file__).resolve().with_name(reelmend.__version__))
