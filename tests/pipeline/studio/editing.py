"""Stand in for the page: make its edits and requests."""

from reelmend.settings.table import read_table
from reelmend.studio.document import JobDocument
from reelmend.studio.edits import Edit, RegionEdit
from reelmend.studio.guard import TOKEN_HEADER
from reelmend.studio.paths import resolve_paths
from tests.support.jobs import wait_until

QUICK = {"solver": "harmonic", "temporal": False, "grain": False}
OWN = {"Host": "127.0.0.1:8123", TOKEN_HEADER: "secret"}
EDIT = {"regions": [{"box": [40, 24, 16, 12], "spans": [[2, 9]]}], "settings": QUICK}


def asker(app):
    """Call the application directly: no socket is opened."""
    return lambda method, path, body=None, headers=OWN: app.test_client().open(
        path, method=method, json=body, headers=headers, buffered=True
    )


def ended(ask, path):
    """The last status of the task at `path`."""
    wait_until(lambda: ask("GET", path).json["state"] != "working")
    return ask("GET", path).json


def run_to_end(ask, edit=EDIT):
    assert ask("POST", "/api/run", edit).status_code == 200
    return ended(ask, "/api/run")


def open_document(video, text=None, output=None):
    job = video.with_name("job.toml")
    if text is not None:
        job.write_text(text)
    return JobDocument(resolve_paths(str(video), str(job), output and str(output)))


def edit_of(regions=(), settings=None, **more):
    sent = [{key: value for key, value in region.items() if key in RegionEdit.__annotations__} for region in regions]
    return read_table(Edit, {"regions": sent, "settings": settings, **more})


def stroke(*points, radius=2, erase=False):
    return {"points": points, "radius": radius, "erase": erase}
