import socket
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

psutil = pytest.importorskip("psutil", reason="psutil is not installed")
pytest.importorskip("qrcode", reason="qrcode is not installed")

from colorpf_ros.ros.web.link import invitation  # noqa: E402

KEY = "Ab3-" * 5 + "_z"


@pytest.fixture(autouse=True)
def in_a_terminal(monkeypatch):
    monkeypatch.delenv("JOURNAL_STREAM", raising=False)


@pytest.mark.skipif(cv2.__file__.startswith("/usr/lib/"), reason="the OpenCV from apt cannot decode QR codes")
def test_the_qr_code_reads_as_the_link_on_a_dark_terminal():
    *code, line = invitation("192.0.2.7", 8080, KEY, None).splitlines()
    lit = np.array([[each in half for each in row] for row in code for half in ("█▀", "█▄")], np.uint8)
    screen = np.pad(255 * lit[:-1].repeat(8, 0).repeat(8, 1), 32, constant_values=255)
    assert line == f"Open {cv2.QRCodeDetector().detectAndDecode(screen)[0]}" == f"Open http://192.0.2.7:8080/{KEY}/"


@pytest.mark.parametrize(
    ("interfaces", "shown"),
    [("lo docker0 eth0 wlan0", "192.0.2.3"), ("lo docker0 eth0", "192.0.2.2"), ("lo", "127.0.0.1")],
)
def test_on_every_network_the_link_has_the_address_that_a_phone_can_reach(monkeypatch, interfaces, shown):
    addresses = {name: f"192.0.2.{index}" if index else "127.0.0.1" for index, name in enumerate(interfaces.split())}
    listed = {name: [SimpleNamespace(family=socket.AF_INET, address=each)] for name, each in addresses.items()}
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: listed)
    monkeypatch.setattr(psutil, "net_if_stats", lambda: dict.fromkeys(listed, SimpleNamespace(isup=True)))
    text = invitation("0.0.0.0", 80, KEY, None)
    assert text.endswith(f"Open http://{shown}:80/{KEY}/") and ("█" in text) == (shown != "127.0.0.1")
