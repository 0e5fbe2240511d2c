import json
import signal
import socket
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, Request, build_opener

import psutil
import pytest

from reelmend.errors import InputError
from reelmend.studio.guard import TOKEN_HEADER
from reelmend.studio.server import serve
from tests.pipeline.studio.driving import studio
from tests.pipeline.studio.editing import QUICK
from tests.support.jobs import panning_pictures, receipts, wait_until, write_video


def test_it_listens_on_loopback_only_and_ctrl_c_stops_its_job(tmp_path):
    write_video(tmp_path / "clip.mkv", panning_pictures(3000))
    (tmp_path / "job.toml").write_text('input = "clip.mkv"\noutput = "out.mkv"\nchunk_frames = 5\nworkers = 1')
    edit = json.dumps({"regions": [{"box": [4, 4, 40, 40]}], "settings": QUICK}).encode()
    with studio(tmp_path / "job.toml") as process:
        address = urlsplit(process.address)
        listening = [link.laddr for link in psutil.Process(process.pid).net_connections() if link.status == "LISTEN"]
        assert listening == [("127.0.0.1", address.port)]
        headers = {TOKEN_HEADER: address.query.removeprefix("token="), "Content-Type": "application/json"}
        build_opener(ProxyHandler({})).open(Request(f"http://{address.netloc}/api/run", edit, headers)).close()
        wait_until(lambda: receipts(tmp_path))
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read()) == (0, "")
    assert receipts(tmp_path)
    assert not [*tmp_path.glob("out.mkv"), *tmp_path.glob(".*partial")]


def test_a_port_in_use_is_refused(video):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="Choose another --port"):
        serve(str(video), job=None, output=None, port=taken.getsockname()[1], open_browser=False)


@pytest.mark.parametrize("name", ["gone.mp4", "gone/gone.mp4"])
def test_a_missing_input_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=r"gone\.mp4"):
        serve(str(tmp_path / name), job=None, output=None, port=0, open_browser=False)
