"""Real `dask scheduler` and `dask worker` processes on the loopback address."""

import json
import subprocess
import sys

from distributed import Client

from tests.support.jobs import wait_until

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder, workers=2, environment=None):
        self.file = folder / "scheduler.json"
        self.file.unlink(missing_ok=True)
        self._folder, self._environment = folder, environment
        self._processes = []
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", self.file)
        self.workers = [self.add_worker() for _ in range(workers)]
        wait_until(lambda: self.file.exists() and self.file.read_text().endswith("}"))
        self.address = json.loads(self.file.read_text())["address"]

    def add_worker(self, *flags):
        storage = ["--local-directory", self._folder / "dask"]
        return self._start("worker", "--scheduler-file", self.file, "--nthreads", "1", "--no-nanny", *storage, *flags)

    def client(self, workers=None):
        client = Client(self.address, set_as_default=False)
        client.wait_for_workers(workers or len(self.workers), timeout=120)
        return client

    def _start(self, *arguments):
        command = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
        process = subprocess.Popen(command, stderr=subprocess.DEVNULL, env=self._environment)
        self._processes.append(process)
        return process

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._processes:
            process.kill()
            process.wait()
