"""The page's key, and the link that carries it."""

import io
import ipaddress
import os
import re
import secrets
import socket
from pathlib import Path

import psutil
import qrcode

from colorpf_ros.base.causes import failing_as

_VIRTUAL = "docker", "br-", "veth", "virbr", "l4tbr"  # interfaces that no phone is on


def key_path(key_file: str) -> Path | None:
    """A service has a file even if none is named, as its key cannot be printed."""
    return Path(key_file or "~/.config/colorpf/web.key").expanduser() if key_file or _prints_to_journal() else None


def key_in(file: Path | None) -> str:
    key = secrets.token_urlsafe(16)
    if file is None:
        return key
    with failing_as(f"cannot use the key_file {file}"):
        if not file.exists():
            file.parent.mkdir(parents=True, exist_ok=True)
            file.touch(0o600)
            file.write_text(f"{key}\n")
        key = file.read_text("utf-8-sig").strip()
        if not re.fullmatch(r"[\w-]{16,128}", key, re.ASCII):
            raise ValueError("it must hold 16 to 128 letters, digits, - or _; delete it to have a new key made")
    return key


def invitation(host: str, port: int, key: str, file: Path | None) -> str:
    """The link, with a QR code if another device can open it."""
    address = ipaddress.ip_address(host)
    if address.is_unspecified:
        address = ipaddress.ip_address(_own_address(socket.AF_INET if address.version == 4 else socket.AF_INET6))
    site = f"http://{address if address.version == 4 else f'[{address}]'}:{port}"
    if _prints_to_journal():
        return f"Open {site}/KEY/, where KEY is what {file} holds."
    text = io.StringIO()
    if address.is_loopback:
        print("Only this computer can open the page. For a phone, set address to 0.0.0.0.", file=text)
    else:
        code = qrcode.QRCode(border=2)
        code.add_data(f"{site}/{key}/")
        code.print_ascii(text, invert=True)
    return f"{text.getvalue()}Open {site}/{key}/"


def _own_address(family: int) -> str:
    """On Wi-Fi if there is any, as a robot's cable often leads only to its lidar."""
    states = psutil.net_if_stats()
    found = [
        (not name.startswith("wl"), each.address)
        for name, addresses in psutil.net_if_addrs().items()
        for each in addresses
        if each.family == family and name in states and states[name].isup and not name.startswith(_VIRTUAL)
        if not (ipaddress.ip_address(each.address).is_loopback or "%" in each.address)
    ]
    return min(found, key=lambda each: each[0])[1] if found else "127.0.0.1" if family == socket.AF_INET else "::1"


def _prints_to_journal() -> bool:
    """A desktop's terminal may inherit systemd's variable too."""
    return "JOURNAL_STREAM" in os.environ and "TERM" not in os.environ
