import os
import socket
from unittest.mock import Mock

import numpy as np
import pytest

import reelmend
from reelmend.execution.observer import Observer
from reelmend.execution.runners.cluster import ClusterRunner, _workers_for_retry
from tests.support import tasks
from tests.support.cluster import Cluster
from tests.support.jobs import names_in, read_luma, receipts, start, wait_until

FAILS_ON_FRAME_20 = """
import pathlib
from reelmend.execution import chunk
def add(log, repair, damage, add=chunk._FrameLog.add):
    budget = pathlib.Path({budget!r})
    if repair.frame.number == 20 and budget.exists() and (left := int(budget.read_text())):
        budget.write_text(str(left - 1))
        raise OSError("the network share blinked")
    add(log, repair, damage)
chunk._FrameLog.add = add
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with cluster.client() as client:
        yield client


def test_a_cluster_gives_the_local_pixels_in_a_bounded_number_of_named_tasks(reel, client, tmp_path):
    client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.transition_log.clear())
    reelmend.restore(reel.source, tmp_path / "out.mkv", client=client, **reel.options)
    assert np.array_equal(read_luma(tmp_path / "out.mkv"), reel.pixels)
    assert names_in(tmp_path) == ["out.mkv"]
    log = client.run_on_scheduler(lambda dask_scheduler: [(step[0], step[2]) for step in dask_scheduler.transition_log])
    in_flight = np.cumsum([{"waiting": 1, "memory": -1}.get(state, 0) for _, state in log])
    assert 2 <= in_flight.max() <= 4
    assert "frames 8-15" in {key[1] for key, _ in log}
    assert "restore" in client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.task_prefixes))


def test_a_job_resumes_after_its_client_is_killed(reel, cluster, tmp_path):
    words = ["restore", reel.source, tmp_path / "out.mkv", *reel.flags]
    with start(*words, "--scheduler", cluster.address) as process:
        wait_until(lambda: len(receipts(tmp_path)) >= 2)
        process.kill()
    with start(*words, "--scheduler-file", cluster.file) as process:
        assert "frames reused" in process.stderr.read()
    assert np.array_equal(read_luma(tmp_path / "out.mkv"), reel.pixels)
    assert names_in(tmp_path) == ["out.mkv"]


def test_a_chunk_is_retried_and_one_that_keeps_failing_is_named(quick_reel, client, tmp_path):
    budget = tmp_path / "failures"
    client.run(exec, FAILS_ON_FRAME_20.format(budget=str(budget)), {})
    budget.write_text("5")
    with pytest.raises(reelmend.JobError, match="frames 16-23 failed 3 times: OSError: the network share blinked"):
        reelmend.restore(quick_reel.source, tmp_path / "out.mkv", client=client, **quick_reel.options)
    reelmend.restore(quick_reel.source, tmp_path / "out.mkv", client=client, **quick_reel.options)
    assert budget.read_text() == "0"
    assert np.array_equal(read_luma(tmp_path / "out.mkv"), quick_reel.pixels)


def test_a_worker_that_fails_every_task_does_not_fail_the_job(client, tmp_path):
    broken, sound = client.nthreads()
    observer = Mock(Observer)
    results = ClusterRunner(client, tmp_path, observer).map("test", tasks.fail_on, dict.fromkeys("abcdefgh", broken))
    assert results == [sound] * 8
    observer.inform.assert_called_once()
    assert f"after {broken} failed: no route to the store" in observer.inform.call_args.args[0]


def test_a_retry_does_not_wait_for_workers_that_have_left(client, tmp_path, monkeypatch):
    (tmp_path / "fault").touch()
    monkeypatch.setattr("reelmend.execution.runners.cluster._POLL_SECONDS", 0.05)
    choices = Mock(side_effect=[set(), {"tcp://127.0.0.1:1"}, set()])  # a name only: nothing connects to it
    monkeypatch.setattr("reelmend.execution.runners.cluster._workers_for_retry", choices)
    runner = ClusterRunner(client, tmp_path, Observer())
    assert runner.map("test", tasks.fail_once, {"a": tmp_path / "fault"}) == ["done"]
    assert choices.call_count == 3


def test_a_retry_prefers_another_host_and_then_another_worker():
    a1, a2, b1 = workers = ["tcp://a:1", "tcp://a:2", "tcp://b:1"]
    assert _workers_for_retry(workers, [a1]) == {b1}
    assert _workers_for_retry(workers, [a1, b1]) == {a2}
    assert _workers_for_retry(workers, []) == _workers_for_retry([a1], [a1]) == set()


def test_a_worker_of_another_version_is_named_before_the_work(quick_reel, client, tmp_path):
    odd, even = client.nthreads()
    client.run(exec, "import reelmend; reelmend.__version__ = '0.0.1'", {}, workers=[odd])
    try:
        with pytest.raises(reelmend.InputError, match=f"{odd} runs Reelmend 0.0.1") as refusal:
            reelmend.restore(quick_reel.source, tmp_path / "out.mkv", client=client, **quick_reel.options)
    finally:
        client.run(exec, f"import reelmend; reelmend.__version__ = {reelmend.__version__!r}", {})
    assert even not in str(refusal.value)
    assert names_in(tmp_path) == []


def test_a_worker_that_cannot_see_the_input_is_named(client, tmp_path):
    with pytest.raises(reelmend.InputError, match=r"tcp://127.0.0.1:\d+ cannot see .*unmounted"):
        ClusterRunner(client, tmp_path, Observer()).check_workers([tmp_path / "unmounted" / "in.mkv"])


def test_a_worker_is_killed_and_another_joins_and_then_the_scheduler_is_killed(reel, cluster, tmp_path):
    words = ["restore", reel.source, tmp_path / "out.mkv", *reel.flags, "--overwrite", "--scheduler"]

    def is_mid_chunk():
        return len(list(tmp_path.glob("*/*/chunks/*/picture"))) > len(receipts(tmp_path)) >= 2

    with Cluster(tmp_path, workers=1) as doomed:
        with start(*words, doomed.address) as process:
            wait_until(is_mid_chunk)
            doomed.workers[0].kill()
            doomed.add_worker()
            process.stderr.read()
        assert process.returncode == 0
        assert np.array_equal(read_luma(tmp_path / "out.mkv"), reel.pixels)
        (tmp_path / "out.mkv").unlink()
        with start(*words, doomed.address) as process:
            wait_until(is_mid_chunk)
            doomed.scheduler.kill()
            said = process.stderr.read()
    assert process.returncode == 1
    assert "scheduler is gone" in said
    assert "Traceback" not in said
    with start(*words, cluster.address) as process:
        assert "frames reused" in process.stderr.read()
    assert np.array_equal(read_luma(tmp_path / "out.mkv"), reel.pixels)


def test_an_absent_scheduler_is_bad_input(quick_reel, tmp_path, monkeypatch):
    monkeypatch.setattr("reelmend.execution.runners.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(reelmend.InputError, match="cannot reach a Dask scheduler"):
            reelmend.restore(quick_reel.source, tmp_path / "out.mkv", scheduler=address, **quick_reel.options)
    with pytest.raises(reelmend.InputError, match="no such file"):
        reelmend.restore(
            quick_reel.source, tmp_path / "out.mkv", scheduler_file=tmp_path / "none.json", **quick_reel.options
        )
    assert names_in(tmp_path) == []


def test_tls_follows_the_settings_of_dask(quick_reel, tmp_path):
    from distributed import Security

    security = Security.temporary()
    (tmp_path / "cert.pem").write_text(security.tls_client_cert)
    (tmp_path / "key.pem").write_text(security.tls_client_key)
    prefix = "DASK_DISTRIBUTED__COMM__"
    environment = os.environ | {
        f"{prefix}REQUIRE_ENCRYPTION": "True",
        f"{prefix}DEFAULT_SCHEME": "tls",
        f"{prefix}TLS__CA_FILE": str(tmp_path / "cert.pem"),
    }
    for role in ("CLIENT", "SCHEDULER", "WORKER"):
        environment |= {
            f"{prefix}TLS__{role}__{part}": str(tmp_path / f"{part.lower()}.pem") for part in ("CERT", "KEY")
        }
    with Cluster(tmp_path, workers=1, environment=environment) as secure:
        assert secure.address.startswith("tls://127.0.0.1")
        words = ["restore", quick_reel.source, tmp_path / "out.mkv", *quick_reel.flags, "--scheduler", secure.address]
        with start(*words, env=environment) as process:
            said = process.stderr.read()
    assert process.returncode == 0, said
    assert np.array_equal(read_luma(tmp_path / "out.mkv"), quick_reel.pixels)
