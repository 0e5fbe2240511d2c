"""Serve the studio on the loopback address until Ctrl-C."""

import logging
import secrets
import socket
import threading
import webbrowser
from contextlib import closing

from waitress.server import create_server

from reelmend.errors import InputError
from reelmend.execution.runners.threads import single_threaded_libraries
from reelmend.studio.guard import LOOPBACK
from reelmend.studio.routes import create_app
from reelmend.studio.workspace import Workspace

_THREADS = 6  # as many connections as a browser opens to one host


def serve(input: str | None, *, job: str | None, output: str | None, port: int, open_browser: bool) -> None:
    with (
        closing(Workspace.start(input, job, output)) as workspace,
        _listen(port) as listener,
        single_threaded_libraries(),
    ):
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a short queue is normal while scrubbing
        server = create_server(create_app(workspace, port, token), sockets=[listener], threads=_THREADS)
        address = f"http://{LOOPBACK}:{port}/?token={token}"
        print(f"The studio is at {address}\nCtrl-C ends it.", flush=True)
        if open_browser:  # on a thread, since some browsers return only when they are closed
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.run()  # returns on Ctrl-C


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0]
        raise InputError(f"Cannot listen on port {port} ({cause}). Choose another --port, or leave it out.") from None
