"""Run a job across separate hosts with no shared disk, cut a worker's link in mid-job, and compare with a local run.

    sudo .venv/bin/python -m benchmarks.hosts [CASE...] [--clip FILE] [--flags="--detect logo"]

A client, a Dask scheduler, two workers and moto's S3 server each get a network namespace and a disk of their own.
It needs Linux, root, iproute2 and util-linux. The exit status is 1 if a case fails.
"""

import argparse
import json
import os
import select
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from hashlib import sha256
from pathlib import Path
from typing import Any

import av

from benchmarks.namespaces import Network

ROOT = Path(__file__).resolve().parents[1]
WORKERS = "worker1", "worker2"
VICTIM = WORKERS[1]
STORE_PORT, SCHEDULER_PORT = 9000, 8786
FLAGS = "--detect dust,scratches --deflicker --chunk-frames 48"  # deflicker, for an analysis that the workers share
LOOPS = 6  # of the sample's 48 frames, at half its size
STRAGGLER_SECONDS = 15  # for a worker that comes back after the job to write what it still holds
PATIENCE_SECONDS = 600  # for any one step, which may include compiling the kernels

Running = AbstractContextManager["subprocess.Popen[str]"]
# A fault, and the seconds that it lasts. Dask gives up on a silent connection after 30 s.
Fault = Callable[[Network], AbstractContextManager[None]]
CASES: dict[str, tuple[Fault, int]] = {
    "intact": (lambda network: nullcontext(), 0),
    "short-cut": (lambda network: network.unplugged(VICTIM), 10),
    "long-cut": (lambda network: network.unplugged(VICTIM), 60),
    "no-store": (lambda network: network.unrouted(VICTIM, "store"), 60),
}


class Failure(Exception):
    pass


class Cluster:
    def __init__(self, folder: Path, kernels: Path, stack: ExitStack) -> None:
        self.disks, self._logs = folder / "disks", folder
        self.network = Network(["client", "head", "store", *WORKERS], self.disks, stack)
        addresses = self.network.addresses
        self.scheduler = f"tcp://{addresses['head']}:{SCHEDULER_PORT}"
        self._environment = {
            "PYTHONPATH": str(ROOT),
            "NUMBA_CACHE_DIR": str(self.disks / "kernels"),
            "AWS_ENDPOINT_URL": f"http://{addresses['store']}:{STORE_PORT}",
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        }
        for host in ("client", *WORKERS):
            shutil.copytree(kernels, self.disks / host / "kernels")
        self._stack, self._workers = stack, {}
        self._serve("store", "moto.server", "--host", addresses["store"], "--port", STORE_PORT)
        self._serve("head", "dask", "scheduler", *self._listen("head"), "--port", SCHEDULER_PORT)

    def start_workers(self) -> None:
        """Start those that are not running, and wait until all have joined."""
        for host in WORKERS:
            if not self.is_running(host):
                options = ["--name", host, "--nthreads", 1, *self._listen(host)]
                self._workers[host] = self._serve(host, "dask", "worker", self.scheduler, *options)
        self.call(await_workers, self.scheduler)

    def is_running(self, host: str) -> bool:
        return host in self._workers and self._workers[host].poll() is None

    def restore(self, *words: object) -> Running:
        command = ["reelmend", "restore", *words, "--scheduler", self.scheduler, "--quiet"]
        return self._python("client", *command, stderr=subprocess.PIPE)

    def call(self, function: Callable[..., Any], *arguments: str) -> Any:
        with self.start_call(function, *arguments) as process:
            printed = process.communicate(timeout=PATIENCE_SECONDS)[0]
        if process.returncode:
            raise Failure(f"{function.__name__} failed on the client")
        return json.loads(printed)

    def start_call(self, function: Callable[..., Any], *arguments: str) -> Running:
        """Start one of this module's functions on the client, which prints its result as JSON."""
        words = ["benchmarks.hosts", "--call", function.__name__, *arguments]
        return self._python("client", *words, stdout=subprocess.PIPE)

    def _listen(self, host: str) -> list[str]:
        return ["--host", self.network.addresses[host], "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def _serve(self, host: str, *words: object) -> "subprocess.Popen[str]":
        with (self._logs / f"{host}.log").open("a") as log:
            return self._stack.enter_context(self._python(host, *words, stdout=log, stderr=log))

    def _python(self, host: str, *words: object, **streams: Any) -> Running:
        return self.network.run(host, [sys.executable, "-m", *words], self._environment, **streams)


def check_disks_are_apart(cluster: Cluster, clip: str) -> None:
    """The control: if the workers could see the client's disk, the other cases would prove nothing."""
    with cluster.restore(clip, "out.mkv", "--box", "8,8,8,8") as job:
        message = job.communicate(timeout=PATIENCE_SECONDS)[1]
    if job.returncode != 2 or message.count("cannot see") != len(WORKERS):
        raise Failure(f"a job on the client's disk was not refused for each worker: {message}")


def run_case(cluster: Cluster, case: str, clip: str, flags: list[str], expected: list[str]) -> str:
    fault, seconds = CASES[case]
    cluster.start_workers()
    cluster.call(upload, clip, case)
    with (
        cluster.start_call(await_chunk, cluster.scheduler) as watcher,
        cluster.restore(f"s3://{case}/{clip}", f"s3://{case}/out.mkv", *flags) as job,
    ):
        while job.poll() is None and not select.select([watcher.stdout], [], [], 0.1)[0]:
            pass
        with fault(cluster.network):
            if job.poll() is not None:
                raise Failure(f"the job ended before the fault began. {job.communicate()[1]}")
            time.sleep(seconds)
            ended_early = job.poll() is not None
        message = job.communicate(timeout=PATIENCE_SECONDS)[1]
    if job.returncode:
        raise Failure(f"the job ended with status {job.returncode}. {message}")
    time.sleep(STRAGGLER_SECONDS if seconds and ended_early else 0)
    members = cluster.call(await_idle, cluster.scheduler)
    objects = cluster.call(download, case, "out.mkv")
    found = frame_digests(cluster.disks / "client" / "out.mkv")
    if found != expected:
        same = sum(map(str.__eq__, found, expected))
        raise Failure(f"{same} of {len(found)} frames equal the local run's {len(expected)}")
    if left := set(objects) - {clip, "out.mkv"}:
        raise Failure(f"the frames are right, but the bucket still holds {sorted(left)}")
    return (
        f"all {len(found)} frames equal the local run's, and nothing else is left in the bucket; "
        + (f"the job ended {'during' if ended_early else 'after'} the {seconds} s fault; " if seconds else "")
        + f"{VICTIM} {'is in the cluster' if VICTIM in members else 'has left the cluster'}"
    )


def upload(file: str, bucket: str) -> None:
    from s3fs import S3FileSystem

    store = S3FileSystem()
    store.mkdir(bucket)
    store.put_file(file, f"{bucket}/{file}")


def download(bucket: str, file: str) -> list[str]:
    """Returns the names of all the bucket's objects."""
    from s3fs import S3FileSystem

    store = S3FileSystem()
    store.get_file(f"{bucket}/{file}", file)
    return [key.partition("/")[2] for key in store.find(bucket)]


def await_workers(scheduler: str) -> None:
    _await(scheduler, lambda tasks: len(tasks) == len(WORKERS))


def await_chunk(scheduler: str) -> None:
    _await(scheduler, lambda tasks: any("restore" in str(key) for key in tasks.get(VICTIM, ())))


def await_idle(scheduler: str) -> list[str]:
    """Returns the workers' names."""
    return list(_await(scheduler, lambda tasks: not any(tasks.values())))


def _await(scheduler: str, condition: Callable[[dict[str, Any]], bool]) -> dict[str, Any]:
    """Wait until `condition` holds for the tasks of each worker, by its name."""
    from distributed import Client

    with Client(scheduler, timeout=PATIENCE_SECONDS) as client:
        while True:
            names = {address: worker["name"] for address, worker in client.scheduler_info()["workers"].items()}
            tasks = {names.get(address, address): keys for address, keys in client.processing().items()}
            if condition(tasks):
                return tasks
            time.sleep(0.2)


def frame_digests(path: Path) -> list[str]:
    with av.open(path) as video:
        return [f"{frame.time} {sha256(frame.to_ndarray().tobytes()).hexdigest()}" for frame in video.decode(video=0)]


def loop_sample(path: Path) -> Path:
    with av.open(ROOT / "samples" / "film.mp4") as sample:
        frames = (frame.reformat(frame.width // 2, frame.height // 2) for frame in sample.decode(video=0))
        pictures = [frame.to_ndarray(format="rgb24") for frame in frames]
    height, width, _ = pictures[0].shape
    with av.open(path, "w") as output:
        stream = output.add_stream("libx264", 24, {"preset": "veryfast", "g": "24"}, width=width, height=height)
        for picture in pictures * LOOPS:
            output.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="rgb24")))
        output.mux(stream.encode())
    return path


def run_locally(clip: Path, output: Path, flags: list[str], kernels: Path) -> list[str]:
    command = [sys.executable, "-m", "reelmend", "restore", clip, output, *flags, "--workers=1", "--quiet"]
    if subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": str(kernels)}, check=False).returncode:
        raise Failure("the local run failed")
    return frame_digests(output)


def run_cases(folder: Path, clip: Path, flags: list[str], cases: list[str]) -> bool:
    # The first run compiles the kernels for all hosts. The second loads them from disk, as the workers will.
    kernels = Path(os.environ.get("NUMBA_CACHE_DIR", folder / "kernels")).absolute()
    first, expected = (run_locally(clip, folder / name, flags, kernels) for name in ("first.mkv", "local.mkv"))
    if differing := sum(map(str.__ne__, first, expected)):
        print(f"note: {differing} frames of the run that compiled the kernels differ from the next run's", flush=True)
    passed = True
    with ExitStack() as stack:
        cluster = Cluster(folder, kernels, stack)
        name = Path(shutil.copy(clip, cluster.disks / "client" / f"in{clip.suffix}")).name
        cluster.start_workers()
        check_disks_are_apart(cluster, name)
        print("control: a job on the client's own disk is refused, and both workers are named", flush=True)
        for case in cases:
            try:
                print(f"{case}: {run_case(cluster, case, name, flags, expected)}", flush=True)
            except (Failure, subprocess.TimeoutExpired) as error:
                print(f"{case}: FAILED: {error}", flush=True)
                passed = False
    return passed


def main() -> int:
    if sys.argv[1:2] == ["--call"]:
        print(json.dumps(globals()[sys.argv[2]](*sys.argv[3:])), flush=True)
        return 0
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"{', '.join(CASES)}; default all")
    parser.add_argument("--clip", type=Path, help="a video file; default the film sample, looped")
    parser.add_argument("--flags", default=FLAGS, help="options of `reelmend restore`; default %(default)s")
    parser.add_argument("--logs", type=Path, metavar="FOLDER", help="keep the servers' logs there")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case {min(unknown)}. Choose from {', '.join(CASES)}.")
    if sys.platform != "linux" or os.geteuid() or not all(map(shutil.which, ["ip", "unshare", "findmnt"])):
        parser.error("making namespaces needs root on Linux, with iproute2 and util-linux.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the namespaces are deleted
    with tempfile.TemporaryDirectory(prefix="reelmend-hosts-") as temporary:
        folder, flags = Path(temporary), [*shlex.split(options.flags), "--lossless"]
        try:
            clip = options.clip or loop_sample(folder / "in.mp4")
            return 0 if run_cases(folder, clip, flags, options.cases or list(CASES)) else 1
        except (Failure, subprocess.SubprocessError) as error:
            sys.exit(f"FAILED: {error}")
        except KeyboardInterrupt:
            return 130
        finally:
            for log in folder.glob("*.log") if options.logs else ():
                options.logs.mkdir(parents=True, exist_ok=True)
                shutil.copy(log, options.logs)


if __name__ == "__main__":
    sys.exit(main())
