"""`colorpf models`, with a server on loopback in the publisher's place."""

import functools
import hashlib
import http.server
import threading

import cv2
import graphs
import pytest
from staged import at, drawn

from colorpf_ros.cli.main import main
from colorpf_ros.inference.catalogue import KNOWN

pytest.importorskip("pooch", reason="pooch is not installed")


@pytest.fixture
def published(tmp_path, monkeypatch):
    """The file that the server gives for yolox_nano."""
    (tmp_path / "site").mkdir()
    file = tmp_path / "site/yolox_nano.onnx"
    graphs.yolox(file, [((24, 28, 16, 48), 0.9, 0)])
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=file.parent)
    monkeypatch.setattr(http.server.SimpleHTTPRequestHandler, "log_message", lambda *given: None)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address, digest = f"http://127.0.0.1:{server.server_port}/{file.name}", hashlib.sha256(file.read_bytes())
        known = KNOWN["yolox_nano"]._replace(files={address: digest.hexdigest()})
        monkeypatch.setitem(KNOWN, "yolox_nano", known)
        monkeypatch.setenv("COLORPF_MODELS", str(tmp_path / "my models"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield file
        server.shutdown()


def track(tmp_path, model, *words):
    (tmp_path / "frames").mkdir(exist_ok=True)
    for index in range(16):
        cv2.imwrite(str(tmp_path / f"frames/{index}.png"), drawn([at(60)]))
    output = tmp_path / "tracks.csv"
    status = main(["track", f"{tmp_path}/frames", f"--set=detector.model={model}", f"--output={output}", *words])
    return status or [int(line.split(",")[0]) for line in output.read_text().splitlines() if "person_1" in line]


def test_a_name_works_once_it_is_downloaded_and_nothing_is_fetched_unasked(published, tmp_path, capsys):
    assert track(tmp_path, "yolox_nano") == 2 and not (tmp_path / "my models").exists()
    assert capsys.readouterr().err.endswith("download it with: colorpf models get yolox_nano\n")
    assert main(["models", "get", "yolox_nano"]) == main(["models"]) == 0
    assert "yolox_nano detector.model 3.7 MB yes Apache-2.0" in " ".join(capsys.readouterr().out.split())
    assert track(tmp_path, "yolox_nano") == [*range(6, 16)]
    assert track(tmp_path, "yolox_nano", "--detector-delay", "0.1s") == [*range(3, 16)]
    published.unlink()
    assert main(["models", "get", "yolox_nano"]) == 0


def test_another_folder_is_named_in_the_advice(published, tmp_path, capsys):
    assert main(["models", "get", "yolox_nano", "--folder", str(tmp_path / "a/b")]) == 0
    assert track(tmp_path, capsys.readouterr().out.strip().partition("detector.model:=")[2]) == [*range(6, 16)]


@pytest.mark.parametrize(("content", "cause"), [(b"<html>Sign in</html>", "does not match"), (None, "404")])
def test_a_bad_download_gives_one_line_and_leaves_what_was_there(published, tmp_path, capsys, content, cause):
    published.write_bytes(content) if content else published.unlink()
    (tmp_path / "my models").mkdir()
    (tmp_path / "my models/yolox_nano.onnx").write_bytes(b"earlier")
    assert main(["models", "get", "yolox_nano"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "cannot download" in line and cause in line
    assert [each.read_bytes() for each in (tmp_path / "my models").iterdir()] == [b"earlier"]


def test_a_wrong_name_is_answered_with_the_right_ones(published, tmp_path, capsys):
    assert main(["models", "get", "yolo"]) == main(["models", "get"]) == track(tmp_path, "osnet") == 2
    assert capsys.readouterr().err.count("from yolox_nano, osnet") == 2
