"""The entry point: errors become one message and an exit status."""

import logging
import os
import signal
import sys
from collections.abc import Sequence

from reelmend.errors import InputError, JobError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main() -> None:
    # Dask owns the cores, and a BLAS pool costs time just to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as batch systems ask a job to stop
    if not os.environ.get("REELMEND_TRACEBACK"):
        logging.disable(logging.ERROR)  # Dask logs tracebacks for faults that the job explains itself
    status = run(sys.argv[1:])
    sys.stdout.flush()
    sys.stderr.flush()
    # All is closed by now. Tearing down LLVM takes a noticeable moment, and a stopped thread may still be compiling.
    os._exit(status)


def run(arguments: Sequence[str]) -> int:
    from reelmend.cli.commands import app

    try:
        app(list(arguments), prog_name="reelmend")
    except SystemExit as leaving:
        interruption = leaving.__context__ and leaving.__context__.__context__
        if isinstance(interruption, KeyboardInterrupt):  # Typer turns it into a silent exit
            return explain(interruption)
        return int(leaving.code or 0)
    except (Exception, KeyboardInterrupt) as error:
        return explain(error)
    return 0


def explain(error: BaseException, prefix: str = "") -> int:
    """Tell the user what went wrong, and return the exit status."""
    from reelmend.cli.console import say

    if os.environ.get("REELMEND_TRACEBACK"):
        sys.excepthook(type(error), error, error.__traceback__)
    advice = getattr(error, "__notes__", [])
    if isinstance(error, KeyboardInterrupt):
        say(" ".join(["Stopped.", *(advice or ["Nothing was written. Run the same command again to start over."])]))
        return INTERRUPTED
    if isinstance(error, InputError):  # running it again would not help
        say(f"{prefix}{error}", "error", "bold red")
        return BAD_INPUT
    cause = str(error) if isinstance(error, JobError | OSError) else f"{error!r}. REELMEND_TRACEBACK=1 shows where."
    say("\n".join([f"{prefix}{cause}", *advice]), "error", "bold red")
    return FAILED
