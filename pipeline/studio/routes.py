"""The HTTP routes between the page and the session. They are internal, and change with the page."""

import mimetypes
from typing import Any

from flask import Blueprint, Flask, Response, abort, current_app, request
from werkzeug.exceptions import HTTPException

from reelmend.errors import InputError, JobError
from reelmend.execution.preview import shown
from reelmend.media.images.png8 import encode_png
from reelmend.settings.table import Table, read_table
from reelmend.studio.edits import Edit, PreviewRequest
from reelmend.studio.facts import describe_studio
from reelmend.studio.guard import guard
from reelmend.studio.overlay import mask_png
from reelmend.studio.session import Session

Json = dict[str, Any]

_LARGEST_REQUEST_BYTES = 16 * 2**20  # room for about a million points of strokes
_POLL_SECONDS = 0.25  # a status request waits this long for its task to end

api = Blueprint("api", __name__, url_prefix="/api")


def create_app(session: Session, port: int, token: str) -> Flask:
    mimetypes.add_type("text/javascript", ".js")  # some systems call it plain text, which no browser runs as a module
    app = Flask(__name__)
    app.config.update(MAX_CONTENT_LENGTH=_LARGEST_REQUEST_BYTES, STUDIO=session)
    guard(app, port, token)
    app.add_url_rule("/", "page", lambda: app.send_static_file("index.html"))
    app.register_blueprint(api)
    app.register_error_handler(InputError, lambda error: _message(str(error), 400))
    app.register_error_handler(JobError, lambda error: _message(str(error), 500))
    app.register_error_handler(HTTPException, lambda error: _message(error.description, error.code))
    return app


@api.get("/facts")
def facts() -> Json:
    return describe_studio(_session().clip)


@api.get("/frames/<int:number>")
def frame(number: int) -> Response:
    session = _session()
    if number >= session.clip.frame_count:
        abort(404)
    return _png(encode_png(shown(session.clip, session.frames.frame(number))))


@api.get("/masks/<int:origin>")
def mask(origin: int) -> Response:
    found = _session().document.regions.mask(origin)
    return abort(404) if found is None else _png(mask_png(found))


@api.post("/reopen")
def reopen() -> Json:
    return _session().reopen()


@api.put("/job")
def save() -> Json:
    _session().save(_body(Edit))
    return {}


@api.post("/command")
def command() -> Json:
    return _session().command(_body(Edit))


@api.post("/previews")
def start_preview() -> Json:
    return {"number": _session().start_preview(_body(PreviewRequest)).number}


@api.get("/previews/<int:number>")
def preview_status(number: int) -> Json:
    preview = _session().previewer.find(number)
    if preview is None:
        return {"state": "cancelled", "shots": []}
    preview.task.wait(_POLL_SECONDS)
    status = preview.task.status()  # first, so that a finished preview lists every frame
    return status | {"shots": [{"layers": list(frame.layers), "found": frame.found} for frame in preview.rendered]}


@api.get("/previews/<int:number>/<int:index>/<layer>")
def preview_layer(number: int, index: int, layer: str) -> Response:
    preview = _session().previewer.find(number)
    if preview is None or index >= len(preview.rendered) or layer not in preview.rendered[index].layers:
        abort(404, "A newer preview has replaced this one.")
    return _png(preview.rendered[index].layers[layer])


@api.post("/run")
def start_run() -> Json:
    _session().start_run(_body(Edit))
    return {}


@api.get("/run")
def run_status() -> Json:
    run = _session().run
    if run is None:
        return {"state": "idle"}
    run.wait(_POLL_SECONDS)
    status, report = run.status(), run.result
    if report is None:
        return status
    return status | {
        "framesDamaged": report.frames_damaged,
        "seconds": report.seconds["total"],
        "mostChanged": report.most_changed,
    }


@api.delete("/run")
def cancel_run() -> Json:
    if run := _session().run:
        run.cancel()
    return {}


def _session() -> Session:
    return current_app.config["STUDIO"]


def _body(table: type[Table]) -> Table:
    body = request.get_json()
    return read_table(table, body) if isinstance(body, dict) else abort(400, "The request is not a JSON object.")


def _png(data: bytes) -> Response:
    return Response(data, mimetype="image/png")


def _message(text: str, status: int) -> Response:
    return Response(text.encode(errors="replace"), status, mimetype="text/plain")
