"""Open an encoder without letting it change how threads are scheduled.

Under root, as in most containers, SVT-AV1 gives its own threads and the calling one the highest real-time priority
(SCHED_FIFO 99), and has no option against it. Every later thread and process inherits that, and can stall the machine.
"""

import os
import sys
import threading
from contextlib import suppress
from pathlib import Path

import av


def open_encoder(context: av.CodecContext) -> None:
    if sys.platform != "linux" or context.name != "libsvtav1":
        context.open()
        return
    policy, priority = os.sched_getscheduler(0), os.sched_getparam(0)
    others = _threads() - {threading.get_native_id()}
    try:
        context.open()
    finally:
        for thread in _threads() - others:
            with suppress(OSError):  # it has ended meanwhile
                os.sched_setscheduler(thread, policy, priority)


def _threads() -> set[int]:
    with suppress(OSError):  # /proc need not be mounted
        return {int(task.name) for task in Path("/proc/self/task").iterdir()}
    return {threading.get_native_id()}
