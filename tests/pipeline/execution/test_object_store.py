"""Input, masks, work folder and output on S3, against moto's server on the loopback address."""

import os

import numpy as np
import pytest

import reelmend
from reelmend.execution.locks import exclusive
from reelmend.media.probe import open_clip
from reelmend.storage import locate
from tests.support.cluster import Cluster
from tests.support.jobs import blotted, panning_pictures, read_folder, read_luma, run_part, write_folder, write_video

moto_server = pytest.importorskip("moto.server")
s3fs = pytest.importorskip("s3fs")
pytestmark = pytest.mark.xdist_group("object-store")


@pytest.fixture(scope="module")
def store():
    server = moto_server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    with pytest.MonkeyPatch.context() as patched:
        for name in [name for name in os.environ if name.upper().endswith("_PROXY") or name.startswith("AWS_")]:
            patched.delenv(name)
        settings = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        }
        for name, value in settings.items():
            patched.setenv(name, value)
        files = s3fs.S3FileSystem(use_listings_cache=False)
        files.mkdir("vault")
        yield files
    server.stop()


def test_a_stopped_job_finishes_on_a_cluster_with_no_shared_disk(store, tmp_path):
    pictures = blotted(panning_pictures(12))
    source = write_video(tmp_path / "in.mkv", pictures)
    masks = write_folder(tmp_path / "masks", (pictures == 255) * np.uint8(255))
    options = {"lossless": True, "chunk_frames": 4}
    reelmend.restore(source, tmp_path / "local.mkv", mask=masks, **options)
    store.put(str(source), "vault/video/in.mkv")
    store.put(str(masks), "vault/masks", recursive=True)
    job = "s3://vault/video/in.mkv", "s3://vault/video/out.mkv"
    run_part(*job, 5, mask="s3://vault/masks", **options)
    with Cluster(tmp_path, workers=1) as cluster:
        report = reelmend.restore(*job, mask="s3://vault/masks", scheduler=cluster.address, **options)
    assert report.frames_reused == 4
    assert store.find("vault/video") == ["vault/video/in.mkv", "vault/video/out.mkv"]
    store.get("vault/video/out.mkv", str(tmp_path / "remote.mkv"))
    assert np.array_equal(read_luma(tmp_path / "remote.mkv"), read_luma(tmp_path / "local.mkv"))
    with pytest.raises(reelmend.InputError, match="already exists"):
        reelmend.restore(*job, mask="s3://vault/masks", **options)


def test_a_sequence(store, tmp_path):
    scans = write_folder(tmp_path / "scans", blotted(panning_pictures(3)))
    store.put(str(scans), "vault/film/scans", recursive=True)
    reelmend.restore(scans, tmp_path / "local", box="40,24,16,12")
    reelmend.restore("s3://vault/film/scans/", "s3://vault/film/restored/", box="40,24,16,12")
    store.get("vault/film/restored", str(tmp_path / "remote"), recursive=True)
    assert np.array_equal(read_folder(tmp_path / "remote"), read_folder(tmp_path / "local"))
    assert len(store.find("vault/film")) == 6
    before = open_clip(locate("s3://vault/film/scans")).fingerprint()
    assert open_clip(locate("s3://vault/film/scans")).fingerprint() == before
    store.put(str(scans / "0000.png"), "vault/film/scans/0001.png")
    assert open_clip(locate("s3://vault/film/scans")).fingerprint() != before


def test_a_lease_keeps_a_second_run_out(store):
    lock, output = locate("s3://vault/lease"), locate("s3://vault/out.mkv")
    with exclusive(lock, output), pytest.raises(reelmend.InputError, match="another run"), exclusive(lock, output):
        pass
    assert not lock.exists()


def test_a_missing_bucket_is_bad_input(store, tmp_path):
    source = write_video(tmp_path / "in.mkv", panning_pictures(2))
    with pytest.raises(reelmend.InputError, match="s3://absent"):
        reelmend.restore(source, "s3://absent/out.mkv", box="0,0,4,4")
    with pytest.raises(reelmend.InputError, match="s3://absent"):
        reelmend.restore("s3://absent/in.mkv", tmp_path / "out.mkv", box="0,0,4,4")
