"""Stand in for the page: make its edits and requests."""

from reelmend.settings.table import read_table
from reelmend.studio.document import JobDocument
from reelmend.studio.edits import Edit, RegionEdit
from reelmend.studio.paths import resolve_paths

QUICK = {"solver": "harmonic", "temporal": False, "grain": False}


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
