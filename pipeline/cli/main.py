"""The entry point."""

import logging
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress

import click

from reelmend.cli.commands import app
from reelmend.cli.console import report_error, wants_tracebacks
from reelmend.cli.guesses import check_for_guess
from reelmend.execution.runners.heap import share_heap


def main() -> None:
    # Dask owns the cores, and a BLAS pool costs time just to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    share_heap()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as batch systems ask a job to stop
    if not wants_tracebacks():
        logging.disable(logging.ERROR)  # Dask logs tracebacks for faults that the job explains itself
    status = run(sys.argv[1:])
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError):  # a broken pipe, which the job has reported
            stream.flush()
    if processes := sys.modules.get("multiprocessing.util"):
        processes._run_finalizers(0)  # as a normal exit does: after Ctrl-C, a thread may still hold a pool's semaphores
    # All is closed by now. Tearing down LLVM takes a noticeable moment, and a stopped thread may still be compiling.
    os._exit(status)


def run(arguments: Sequence[str]) -> int:
    """Run a command, and return its exit status."""
    try:
        check_for_guess(app, arguments)
        return app.main(list(arguments), prog_name="reelmend", standalone_mode=False) or 0
    except click.ClickException as misuse:
        misuse.show()
        return misuse.exit_code
    except click.Abort as abort:
        return report_error(abort.__cause__ or KeyboardInterrupt())
    except (Exception, KeyboardInterrupt) as error:
        return report_error(error)
