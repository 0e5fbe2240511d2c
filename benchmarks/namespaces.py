"""Separate hosts on one Linux machine: a network namespace, a host name and a disk for each. It needs root.

The hosts hang on a bridge in one more namespace. No link or route leads out, and the machine's own network is not
changed. A host sees the machine's files read-only, and can write only to its own disk, which hides the others' disks.
"""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

_SUBNET = "192.0.2"  # reserved for examples by RFC 5737

# Runs in a mount namespace of its own. With `bind`, a remount changes this view alone, and not the file system.
_BOOT = """
set -e
name=$1 disks=$2 programs=$3 checkout=$PWD
shift 3
echo "$name" > /proc/sys/kernel/hostname
for path in / /tmp /var/tmp "$programs" "$checkout"; do
    mount -o remount,bind,ro "$(findmnt --first-only --noheadings --output TARGET --target "$path")"
done
mount --bind "$disks/$name" "$disks"
mount -o remount,bind,rw "$disks"
mount -t tmpfs tmpfs /dev/shm
cd "$disks"
exec "$@"
"""


class Network:
    """On each host, the folder `disks` is that host's disk. From outside, that is `disks / host`."""

    def __init__(self, hosts: Sequence[str], disks: Path, stack: ExitStack) -> None:
        self.addresses = {host: f"{_SUBNET}.{number}" for number, host in enumerate(hosts, 1)}
        self._disks, self._prefix = disks, f"reelmend-{os.urandom(3).hex()}"
        for name in ("switch", *hosts):
            subprocess.run(["ip", "netns", "add", self._namespace(name)], check=True)
            stack.callback(subprocess.run, ["ip", "netns", "delete", self._namespace(name)], check=False)
        self._ip("switch", "link add name lan up type bridge")
        for host, address in self.addresses.items():
            (disks / host).mkdir(parents=True)
            self._ip("switch", f"link add name to-{host} type veth peer name eth0 netns {self._namespace(host)}")
            self._ip("switch", f"link set to-{host} master lan up")
            for words in ("link set lo up", f"address add {address}/24 dev eth0", "link set eth0 up"):
                self._ip(host, words)

    @contextmanager
    def run(
        self, host: str, command: Sequence[object], environment: Mapping[str, str], **streams: Any
    ) -> Iterator["subprocess.Popen[str]"]:
        """Start `command` on `host`, with no more than `environment`. It and its children are killed at the end."""
        enter = ["ip", "netns", "exec", self._namespace(host), "unshare", "--mount", "--propagation=private", "--uts"]
        words = [*enter, "sh", "-c", _BOOT, "boot", host, self._disks, sys.prefix, *command]
        own = {"PATH": os.environ["PATH"], "HOME": str(self._disks), "TMPDIR": str(self._disks), **environment}
        with subprocess.Popen(list(map(str, words)), env=own, text=True, start_new_session=True, **streams) as process:
            try:
                yield process
            finally:
                if process.returncode is None:  # once it has been waited for, its number may be another's
                    with suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGKILL)

    @contextmanager
    def unplugged(self, host: str) -> Iterator[None]:
        """The switch drops the host's packets. Neither end is told, as when a cable fails further along."""
        self._ip("switch", f"link set to-{host} nomaster")
        try:
            yield
        finally:
            self._ip("switch", f"link set to-{host} master lan")

    @contextmanager
    def unrouted(self, host: str, other: str) -> Iterator[None]:
        """`host` has no route to `other`, and still reaches the rest."""
        self._ip(host, f"route add unreachable {self.addresses[other]}")
        try:
            yield
        finally:
            self._ip(host, f"route delete unreachable {self.addresses[other]}")

    def _namespace(self, name: str) -> str:
        return f"{self._prefix}-{name}"

    def _ip(self, name: str, words: str) -> None:
        subprocess.run(["ip", "-netns", self._namespace(name), *words.split()], check=True)
