"""Tasks for worker processes, which must be able to import them."""

import errno
import os
import signal
import time

from reelmend.errors import InputError


class Unpicklable(Exception):
    def __init__(self, one, other):
        super().__init__(f"{one} and {other}")


def count(steps, context):
    print("a library's chatter", flush=True)
    for _ in range(steps):
        context.advance(1)
    return os.getpid()


def fail(how, context):
    if how == "killed":
        os.kill(os.getpid(), signal.SIGKILL)
    raise {"input": InputError("bad"), "disk": OSError(errno.ENOSPC, "full"), "odd": Unpicklable("this", "that")}[how]


def fail_on(address, context):
    from distributed import get_worker

    if get_worker().address == address:
        raise ConnectionError(None, "no route to the store")
    time.sleep(0.05)  # so that the failing worker is the idle one
    return get_worker().address


def fail_once(fault, context):
    if fault.exists():
        fault.unlink()
        raise OSError("the network share blinked")
    return "done"
