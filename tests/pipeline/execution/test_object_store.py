"""Input, masks, work folder and output on S3, against moto's server on the loopback address."""

import os
import socket

import numpy as np
import pytest

import reelmend
from reelmend import storage
from reelmend.cli.main import run
from reelmend.execution.publishing.locks import exclusive
from reelmend.execution.workfolder import WorkFolder
from reelmend.media.probe import open_clip
from reelmend.storage import locate
from tests.support.cluster import Cluster
from tests.support.jobs import (
    BOX,
    blotted,
    panning_pictures,
    read_folder,
    read_luma,
    run_part,
    write_folder,
    write_video,
)

moto_server = pytest.importorskip("moto.server")
botocore_errors = pytest.importorskip("botocore.exceptions")
s3fs = pytest.importorskip("s3fs")

QUICK = {"box": BOX, "solver": "harmonic", "temporal": False, "chunk_frames": 2, "workers": 1}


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


def test_a_sequence_is_restored_and_its_fingerprint_follows_its_files(store, tmp_path):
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


@pytest.mark.parametrize("name", ["reel [1a]", "reel ?", "reel *", "reel #1?x=%20"])
def test_wildcards_in_names_are_letters(store, tmp_path, name):
    root = f"vault/{tmp_path.name}"
    for number, file in enumerate(sorted(write_folder(tmp_path / "scans", panning_pictures(4)).iterdir())):
        store.pipe_file(f"{root}/{name}/{name}{number}.png", file.read_bytes())
    for neighbour in ("reel 1.mkv.reelmend-work/job/plan.json", ".reel 1.mkv.reelmend-lock"):
        store.pipe_file(f"{root}/{neighbour}", b"another job's")
    before, job = store.find(root), (f"s3://{root}/{name}", f"s3://{root}/{name}.mkv")
    run_part(*job, 3, **QUICK)
    assert reelmend.restore(*job, **QUICK).frames_reused == 2
    assert store.find(root) == sorted([*before, f"{root}/{name}.mkv"])
    with pytest.raises(reelmend.InputError, match="already exists"):
        reelmend.restore(*job, **QUICK)
    reelmend.restore(job[0], f"{job[0]} out", **QUICK)
    assert len(store.find(root)) == len(before) + 1 + 4


@pytest.mark.parametrize("name", ["a::b.mkv", "a?versionId=1.mkv"])
def test_names_that_fsspec_would_take_apart_are_refused(store, tmp_path, name):
    with pytest.raises(reelmend.InputError, match="cannot be"):
        reelmend.restore(write_video(tmp_path / "in.mkv", panning_pictures(2)), f"s3://vault/odd/{name}", **QUICK)
    assert store.find("vault/odd") == []


def test_folder_markers_are_not_files(store, tmp_path):
    store.put(str(write_folder(tmp_path / "scans", panning_pictures(2))), "vault/marked/in", recursive=True)
    for key in ("in/", "in/proofs/", "in/old3.png/", "out/"):
        store.call_s3("put_object", Bucket="vault", Key=f"marked/{key}")
    assert storage.list_files(locate("s3://vault/marked/in")) == ["0000.png", "0001.png"]
    assert storage.list_names(locate("s3://vault/marked/out")) == []
    assert reelmend.restore("s3://vault/marked/in", "s3://vault/marked/out", **QUICK).frames == 2
    store.call_s3("put_object", Bucket="vault", Key="marked/in")  # some tools leave out the slash
    store.invalidate_cache()
    assert reelmend.restore("s3://vault/marked/in", "s3://vault/marked/again", **QUICK).frames == 2


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
@pytest.mark.parametrize("megabytes_sent", [0, 1, 7, 11])
def test_a_stopped_upload_leaves_the_old_object_and_no_parts(store, tmp_path, monkeypatch, megabytes_sent, failure):
    def copy_some(reader, writer, length):
        writer.write(reader.read(megabytes_sent * 2**20))
        raise failure

    monkeypatch.setattr(storage, "_PART_BYTES", 5 * 2**20)
    (source := tmp_path / "new").write_bytes(os.urandom(11 * 2**20))
    store.pipe_file("vault/upload", b"old")
    with monkeypatch.context() as patched, pytest.raises(failure):
        patched.setattr(storage.shutil, "copyfileobj", copy_some)
        storage.copy_file(source, locate("s3://vault/upload"))
    assert (store.cat_file("vault/upload"), store.list_multipart_uploads("vault")) == (b"old", [])
    storage.copy_file(source, locate("s3://vault/upload"))
    assert store.cat_file("vault/upload") == source.read_bytes()


@pytest.mark.parametrize("fault", ["no credentials", "no server"])
def test_a_store_that_cannot_be_reached_is_named_at_once(store, tmp_path, monkeypatch, fault):
    source = write_video(tmp_path / "in.mkv", panning_pictures(2))
    monkeypatch.setattr(s3fs.S3FileSystem, "cachable", False)
    monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        if fault == "no server":
            monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        else:
            monkeypatch.delenv("AWS_ACCESS_KEY_ID")
            monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
        for job in ((source, "s3://vault/a.mkv"), ("s3://vault/a.mkv", tmp_path / "out.mkv")):
            with pytest.raises(reelmend.InputError, match=r"s3://vault/a.mkv: cannot reach its store .* credentials"):
                reelmend.restore(*job, **QUICK)


def test_an_outage_is_not_taken_for_a_damaged_receipt(store, monkeypatch):
    def fail(*_, **__):
        raise botocore_errors.EndpointConnectionError(endpoint_url="the store")

    work = WorkFolder(locate("s3://vault/outage"))
    receipt = work.produce(range(2), lambda folder: {"size": (folder / "data").write_text("x")})
    with monkeypatch.context() as patched, pytest.raises(ConnectionError):
        patched.setattr(s3fs.S3FileSystem, "open", fail)
        work.open()
    assert work.finished(range(2)) == receipt


def test_a_connection_lost_during_the_join_is_a_job_error_and_costs_no_work(store, tmp_path, monkeypatch):
    def fail(*_):
        raise botocore_errors.EndpointConnectionError(endpoint_url="the store")

    job = write_video(tmp_path / "in.mkv", panning_pictures(4)), "s3://vault/lost/out.mkv"
    with monkeypatch.context() as patched, pytest.raises(reelmend.JobError, match="Could not connect"):
        patched.setattr(WorkFolder, "fetch", fail)
        reelmend.restore(*job, **QUICK)
    assert reelmend.restore(*job, **QUICK).frames_reused == 4


def test_a_batch_reads_and_writes_the_store_and_skips_what_is_done(store, tmp_path, capsys):
    for file in write_folder(tmp_path / "photos", blotted(panning_pictures(2))).iterdir():
        store.put_file(file, f"vault/photos/{file.name}")
    words = ["batch", "s3://vault/photos", "--into", "s3://vault/clean", "--box", BOX, "--workers", "2"]
    for summary in ("2 written", "2 skipped"):
        assert run(words) == 0
        assert summary in capsys.readouterr().err
    assert next(open_clip(locate("s3://vault/clean/0001.png")).read([0])).luma8.max() < 255
