"""The telemetry as datagrams. Nothing here leaves loopback."""

import json
import socket
import threading

import numpy as np
import pytest

from hil.cli import hil_parser
from hil.commands.run import run
from hil.errors import InputError
from hil.live import stream
from hil.record.folder import open_run_folder
from tests.support import sets, telemetry_of


@pytest.fixture
def receiver():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listening:
        listening.bind(("127.0.0.1", 0))
        listening.settimeout(30)
        yield listening


def url_of(receiver):
    return f"udp://localhost:{receiver.getsockname()[1]}"


def hil_run(*words):
    short = sets("duration_s=20", "step_s=1", "settle_s=0", "requirements={}")
    arguments = ["run", "wheel-failure", "--link", "fused", *short, *map(str, words)]
    return run(hil_parser().parse_args(arguments))


def test_each_tick_is_one_object_of_strict_json_with_the_recorded_numbers(tmp_path, receiver):
    fault = 'faults=[{at_s = 5, part = "gyro", kind = "nan"}]'
    assert hil_run("--out", tmp_path, "--stream", url_of(receiver), *sets(fault)) == 0
    rows = [json.loads(receiver.recv(2**16), parse_constant=pytest.fail) for _ in range(21)]
    recorded = telemetry_of(open_run_folder(tmp_path))
    sent = {name: np.array([row[name] for row in rows], float) for name in rows[0]}
    np.testing.assert_equal(sent, recorded | {"timestamp": recorded["t_s"]})
    assert rows[5]["gyro_x_rad_s"] is None


@pytest.fixture
def no_network(monkeypatch):
    """The look-up that comes before any socket is noted, and fails."""
    asked = []

    def look_up(host, *_, **__):
        asked.append(host)
        raise socket.gaierror("not looked up")

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    monkeypatch.setattr(socket, "socket", None)
    return asked


@pytest.mark.parametrize("host", ["192.0.2.1", "0.0.0.0", "127.0.0.1.invalid", "[2001:db8::1]"])
def test_beyond_loopback_it_needs_insecure(tmp_path, no_network, host):
    words = "--out", tmp_path / "run", "--stream", f"udp://{host}:9870"
    with pytest.raises(InputError, match="--insecure"):
        hil_run(*words)
    assert no_network == []
    with pytest.raises(InputError, match="not looked up"):
        hil_run(*words, "--insecure")
    assert no_network == [host.strip("[]")]
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    "url",
    [
        *("", "9870", "127.0.0.1:9870", "tcp://127.0.0.1:9870", "udp://127.0.0.1", "udp://:9870"),
        *("udp://127.0.0.1:0", "udp://127.0.0.1:70000", "udp://[::1:5", "udp://a@127.0.0.1:5"),
    ],
)
def test_a_malformed_address_is_refused(no_network, url):
    with pytest.raises(InputError, match="must be udp://HOST:PORT"):
        stream.Stream(url, insecure=True)


def test_a_sender_that_is_stuck_holds_nothing_up_and_the_loss_is_told(receiver, monkeypatch):
    freed = threading.Event()

    class Stuck(socket.socket):
        def sendto(self, *_):
            freed.wait(30)
            raise OSError("no route")

    monkeypatch.setattr(socket, "socket", Stuck)
    monkeypatch.setattr(stream, "_MOST_WAITING_TICKS", 25)
    with stream.Stream(url_of(receiver), insecure=False) as sending:
        for _ in range(10):
            sending.rows({"t_s": np.arange(10.0)})
        freed.set()
        assert sending.close() == [
            "--stream: 75 ticks were not sent: the run outpaced the stream",
            "--stream: 25 ticks were not sent: no route",
        ]
