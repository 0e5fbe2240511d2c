"""The HTTP routes between the page and the session. They are not for automation, but a released one stays."""

import mimetypes
from typing import Any

import numpy as np
from flask import Blueprint, Flask, Response, abort, current_app, request
from werkzeug.exceptions import HTTPException

from reelmend.errors import InputError, JobError
from reelmend.execution.preview import shown
from reelmend.geometry import Box
from reelmend.media.images.png8 import encode_png
from reelmend.settings.table import Table, read_table
from reelmend.studio.edits import ClipRequest, Edit, MaskRequest, PlaceRequest, PreviewRequest
from reelmend.studio.facts import describe_studio
from reelmend.studio.folder import choosable_files
from reelmend.studio.frames import CachedClip
from reelmend.studio.guard import guard
from reelmend.studio.outcome import summarise
from reelmend.studio.overlay import mask_png
from reelmend.studio.pictures import playing_jpeg, thumbnail
from reelmend.studio.session import Session
from reelmend.studio.tasks import BackgroundTask
from reelmend.studio.wording import in_page_terms
from reelmend.studio.workspace import Workspace

Json = dict[str, Any]

OPENING_HEADER = "X-Reelmend-Opening"

_LARGEST_REQUEST_BYTES = 16 * 2**20  # room for about a million points of strokes
_POLL_SECONDS = 0.25  # a status request waits this long for its task to end

api = Blueprint("api", __name__, url_prefix="/api")


def create_app(served: Workspace | Session, port: int, token: str) -> Flask:
    workspace = served if isinstance(served, Workspace) else Workspace(served)
    mimetypes.add_type("text/javascript", ".js")  # some systems call it plain text, which no browser runs as a module
    app = Flask(__name__)
    app.config.update(MAX_CONTENT_LENGTH=_LARGEST_REQUEST_BYTES, STUDIO=workspace)
    guard(app, port, token)
    app.add_url_rule("/", "page", lambda: app.send_static_file("index.html"))
    app.register_blueprint(api)
    app.register_error_handler(InputError, lambda error: _message(_worded(str(error)), 400))
    app.register_error_handler(JobError, lambda error: _message(_worded(str(error)), 500))
    app.register_error_handler(HTTPException, lambda error: _message(error.description, error.code))
    return app


@api.get("/clips")
def clips() -> Json:
    return _workspace().describe()


@api.post("/clips")
def pick_clip() -> Json:
    _workspace().pick(_body(ClipRequest).name)
    return {}


@api.post("/reload")
def reload_clip() -> Json:
    _workspace().reload(_session())
    return {}


@api.get("/facts")
def facts() -> Json:
    return describe_studio(_session().clip) | {"opening": _workspace().openings}


@api.get("/files")
def files() -> Json:
    return choosable_files(_session().document.paths.folder)


@api.get("/frames/<int:number>")
def frame(number: int) -> Response:
    return _picture(_session().frames, number)


@api.get("/thumbnails/<int:number>/<int:x>/<int:y>/<int:width>/<int:height>")
def frame_thumbnail(number: int, x: int, y: int, width: int, height: int) -> Response:
    small = thumbnail(_shown(CachedClip(_session().clip), number), Box.from_xywh(x, y, width, height))
    return abort(404) if small is None else _png(encode_png(small))


@api.get("/masks/<int:origin>")
def mask(origin: int) -> Response:
    found = _session().document.regions.mask(origin)
    return abort(404) if found is None else _png(mask_png(found))


@api.post("/masks")
def open_mask() -> Json:
    return _session().open_mask(_body(MaskRequest))


@api.post("/check")
def check() -> Json:
    _session().check(_body(Edit))
    return {}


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
    status = _status(preview.task)  # first, so that a finished preview lists every frame
    shots = [
        {"layers": list(layers), "found": found, "detections": detections, "isInExcerpt": is_in_excerpt}
        for layers, found, detections, is_in_excerpt in preview.rendered
    ]
    return status | {"shots": shots, "overlays": preview.overlays}


@api.get("/previews/<int:number>/<int:index>/<layer>")
def preview_layer(number: int, index: int, layer: str) -> Response:
    preview = _session().previewer.find(number)
    if preview is None or index >= len(preview.rendered) or layer not in preview.rendered[index].layers:
        abort(404, "A newer preview has replaced this one.")
    return _png(preview.rendered[index].layers[layer])


@api.post("/strokes")
def look_for_strokes() -> Json:
    return {"isOverlay": _session().holds_overlay(_body(PlaceRequest))}


@api.post("/life")
def start_following() -> Json:
    _session().start_following(_body(PlaceRequest))
    return {}


@api.get("/life")
def life_status() -> Json:
    task = _session().life or abort(404)
    status = _status(task)
    places = [{"box": place.box.xywh, "span": [place.frames[0], place.frames[-1]]} for place in task.result or ()]
    return status | {"places": places}


@api.delete("/life")
def stop_following() -> Json:
    _session().stop_following()
    return {}


@api.post("/run")
def start_run() -> Json:
    _session().start_run(_body(Edit))
    return {}


@api.get("/run")
def run_status() -> Json:
    run = _session().run
    if run is None:
        return {"state": "idle"}
    return _status(run) | (summarise(run.result) if run.result else {})


@api.delete("/run")
def cancel_run() -> Json:
    if run := _session().run:
        run.cancel()
    return {}


@api.post("/output")
def describe_output() -> Json:
    described = _session().describe_output(_body(Edit))
    return described | {"problem": described["problem"] and _worded(described["problem"])}


@api.get("/output/<int:number>")
def output_frame(number: int) -> Response:
    outcome = _session().outcome
    return _picture(outcome.output or abort(404, "There is no output to show. Run the job."), number - outcome.first)


@api.delete("/chunks")
def discard_chunks() -> Json:
    _session().discard_chunks(_body(Edit))
    return {}


def _workspace() -> Workspace:
    return current_app.config["STUDIO"]


def _session() -> Session:
    workspace = _workspace()
    if request.headers.get(OPENING_HEADER, workspace.openings, type=int) != workspace.openings:
        abort(409, "Another page has opened a clip since this one did. Reload this page.")
    return workspace.session or abort(409, "No clip is open. Choose one.")


def _status(task: BackgroundTask) -> Json:
    task.wait(_POLL_SECONDS)
    status = task.status()
    # The page lists the doubtful overlays, each with its button.
    warnings = [warning for warning in status["warnings"] if "for lack of proof:\n" not in warning]
    texts = {name: status[name] and _worded(status[name]) for name in ("error", "notice")}
    return status | texts | {"warnings": list(map(_worded, warnings))}


def _worded(message: str) -> str:
    workspace = _workspace()
    return in_page_terms(message, workspace.session.document.paths.folder if workspace.session else workspace.folder)


def _shown(frames: CachedClip, number: int) -> np.ndarray:
    return shown(frames.clip, frames.frame(number)) if 0 <= number < frames.clip.frame_count else abort(404)


def _picture(frames: CachedClip, number: int) -> Response:
    """A request that gives a `width` is for playing."""
    picture, width = _shown(frames, number), request.args.get("width", 0, type=int)
    return Response(playing_jpeg(picture, width), mimetype="image/jpeg") if width > 0 else _png(encode_png(picture))


def _body(table: type[Table]) -> Table:
    body = request.get_json()
    return read_table(table, body) if isinstance(body, dict) else abort(400, "The request is not a JSON object.")


def _png(data: bytes) -> Response:
    return Response(data, mimetype="image/png")


def _message(text: str, status: int) -> Response:
    return Response(text.encode(errors="replace"), status, mimetype="text/plain")
