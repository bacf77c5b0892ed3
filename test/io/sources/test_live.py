import os
import queue
import shutil
import signal
import socket
import subprocess
import time
from contextlib import closing
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from camera_servers import PASSWORD, MjpegCamera, RtspCamera

from colorpf_ros.io.sources import connection, grabber, open_feed, open_source
from colorpf_ros.io.sources.addresses import live_kind
from colorpf_ros.io.sources.feed import Feed, Shot

HAS_GSTREAMER = cv2.videoio_registry.hasBackend(cv2.CAP_GSTREAMER)
needs_gstreamer = pytest.mark.skipif(not HAS_GSTREAMER, reason="this OpenCV has no GStreamer")


def numbered(index):
    return np.full((48, 64, 3), (4 * index % 256, 0, 200), np.uint8)


def started(source, size=None, rate=0.0):
    """A feed that reconnects. `feed.log` is a queue of what it says."""
    log = queue.Queue()
    feed = open_feed(source, size, rate, SimpleNamespace(info=log.put, warning=log.put))
    feed.log = log
    feed.start()
    return closing(feed)


def test_each_kind_of_source_is_told_from_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "7").touch()
    kinds = {
        "device": ["0", "/dev/video2", "/dev/v4l/by-id/usb-cam", "/dev/front_camera"],
        "stream": ["rtsp://a:b ! c@cam/", "HTTP://cam/"],
        "pipeline": ["libcamerasrc", "v4l2src!jpegdec", "rtspsrc location=rtsp://cam/ ! decodebin"],
        None: ["7", "wow!.mp4", "src.mp4"],
    }
    for kind, sources in kinds.items():
        assert [live_kind(source) for source in sources] == [kind] * len(sources)


@pytest.mark.parametrize("server", [MjpegCamera, RtspCamera])
def test_a_stream_is_read_from_its_first_frame_and_a_wrong_password_is_named_but_not_shown(server, capfd):
    with server(numbered, frames=20).start() as camera:
        with open_source(camera.address()) as source:
            frames = list(source)
        with pytest.raises(ValueError, match=r"cannot open \w+://admin:\*\*\*@127\S+ 401 Unauthorized$"):
            open_source(camera.address("wrong"))
    assert source.live and frames[0][1] == 0
    assert np.allclose([frames[0][0], frames[-1][0]], [numbered(0), numbered(19)], atol=3)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("source", ["ftp://admin:{}@127.0.0.1/", "rtsp:/admin:{}@127.0.0.1/" + "x" * 300])
def test_a_mistyped_address_is_refused_without_its_password(source):
    with pytest.raises(ValueError, match=r"\*\*\*@127"):
        open_source(source.format(PASSWORD))


def test_a_stall_and_a_crash_of_the_driver_are_each_recovered_from(monkeypatch):
    monkeypatch.setattr(connection, "STALL_SECONDS", 1.0)
    with MjpegCamera(numbered).start() as camera, started(camera.address(), size=(32, 24)) as feed:
        assert feed.log.get(timeout=30).startswith("connected")
        assert feed.take()[0].data.shape == (24, 32, 3)
        camera.stalled = True
        assert "stopped giving frames: no frame came for 1 s" in feed.log.get(timeout=30)
        camera.stalled = False
        assert feed.log.get(timeout=30).startswith("reconnected")
        os.kill(feed._connection._process.pid, signal.SIGKILL)
        assert "the process that reads it died" in feed.log.get(timeout=30)
        assert feed.log.get(timeout=30).startswith("reconnected")


def test_an_absent_device_is_retried_ever_less_often_and_reported_once():
    pauses, log = [], []
    feed = open_feed("/dev/video987", None, 0.0, SimpleNamespace(warning=log.append))
    feed._closing.wait = lambda seconds: pauses.append(seconds) or len(pauses) == 6
    feed.start()
    assert feed.take() is None
    assert pauses == [0.5, 1, 2, 4, 5, 5]
    assert log == ["cannot open camera /dev/video987: there is no such device; trying again"]


def test_a_slow_reader_gets_the_first_frame_and_then_the_newest():
    class Burst(Feed):
        def _read(self):
            for index in range(10):
                self._offer(None if index == 4 else Shot(numbered(index), index))

    feed = Burst("burst")
    feed._run()
    assert [(shot.arrived, skipped) for shot, skipped in iter(feed.take, None)] == [(0, 0), (9, 8)]


def test_frames_that_a_slow_reader_will_skip_are_not_sent():
    with MjpegCamera(numbered).start() as camera, started(camera.address()) as feed:
        offered, offer = [], feed._offer
        feed._offer = lambda shot: (offered.append(shot is not None), offer(shot))
        for _ in range(20):
            feed.take()
            time.sleep(0.2)
            if not all(offered):
                break
        assert not all(offered) and feed.take()


@pytest.mark.parametrize("size", [None, (640, 480)])
@pytest.mark.parametrize("end", [b"\xff\xd9", b"", b"\xff\xd9\0\0"])
def test_an_mjpeg_streams_pictures_come_undecoded_however_they_end(size, end):
    picture = cv2.resize(numbered(9), (640, 480))
    jpeg = cv2.imencode(".jpg", picture)[1].tobytes()[:-2] + end
    with MjpegCamera(lambda _: jpeg).start() as camera, started(camera.address(), size) as feed:
        shot, _ = feed.take()
    assert shot.data.ndim == 1 and np.allclose(shot.decode().region(0, 0, 640, 480), picture, atol=3)


def test_an_mjpeg_stream_is_still_brought_to_the_size_asked_for():
    with MjpegCamera(numbered).start() as camera, started(camera.address(), (32, 24)) as feed:
        assert feed.take()[0].data.shape == (24, 32, 3)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
@pytest.mark.parametrize("has_shared_memory", [True, False])
def test_pictures_that_are_held_stay_as_they_came_and_others_make_room(monkeypatch, has_shared_memory):
    if not has_shared_memory:
        monkeypatch.delattr(os, "memfd_create", raising=False)
    with socket.socket() as spare:
        spare.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{spare.getsockname()[1]}"
    send = ["ffmpeg", "-v", "quiet", "-nostdin", "-re", "-f", "lavfi", "-i", "testsrc=d=60:s=64x48:r=100"]
    send += ["-tune", "zerolatency", "-g", "5", "-f", "h264", address + "?listen"]
    with subprocess.Popen(send) as sender, started(address) as feed:
        try:
            held = [(data := feed.take()[0].data[1:], data.copy()) for _ in range(grabber.SLOTS + 20)]
            assert all(np.array_equal(*pair) for pair in held) and not np.array_equal(held[5][0], held[-1][0])
            assert any(is_shared(data) for data, _ in held) == has_shared_memory and not is_shared(held[-1][0])
            held.clear()
            assert is_shared([feed.take()[0].data for _ in range(9)][-1]) == has_shared_memory
        finally:
            sender.kill()


def is_shared(pixels):
    return not pixels.base.flags.owndata


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
@pytest.mark.parametrize("scheme", ["udp", "tcp"])
def test_bare_h264_is_read_over_udp_and_tcp(scheme):
    with socket.socket(type=socket.SOCK_DGRAM if scheme == "udp" else socket.SOCK_STREAM) as spare:
        spare.bind(("127.0.0.1", 0))
        address = f"{scheme}://127.0.0.1:{spare.getsockname()[1]}"
    send = ["ffmpeg", "-v", "quiet", "-nostdin", "-re", "-f", "lavfi", "-i", "color=red:320x240:30:60"]
    send += ["-tune", "zerolatency", "-g", "5", "-f", "h264"]
    with subprocess.Popen([*send, address + "?listen" * (scheme == "tcp")]) as sender, started(address) as feed:
        try:
            while "connected" not in feed.log.get(timeout=60):
                pass
            assert np.allclose(feed.take()[0].data, (0, 0, 255), atol=10)
        finally:
            sender.kill()


@pytest.mark.skipif(not hasattr(cv2, "CAP_PROP_N_THREADS"), reason="this OpenCV cannot set FFmpeg's threads")
def test_a_stream_is_decoded_on_one_thread():
    with MjpegCamera(numbered).start() as camera:
        capture = grabber._open(camera.address(), "stream")
        assert capture.get(cv2.CAP_PROP_N_THREADS) == 1
        capture.release()


@pytest.mark.skipif(HAS_GSTREAMER, reason="this OpenCV has GStreamer")
def test_an_opencv_without_gstreamer_says_so():
    with pytest.raises(ValueError, match=r"user-pw=\*\*\* .* built without GStreamer"):
        open_source(f"rtspsrc user-pw={PASSWORD} ! decodebin")


@needs_gstreamer
@pytest.mark.parametrize("rest", ["", " ! video/x-raw,format=NV12 ! appsink max-buffers=1"])
def test_a_pipeline_gives_bgr_at_the_size_asked_for(rest):
    with started(f"videotestsrc pattern=red{rest}", size=(162, 120)) as feed:
        assert feed.log.get(timeout=30).startswith("connected")
        picture = feed.take()[0].data
    assert picture.shape == (120, 162, 3) and np.allclose(picture, (0, 0, 255), atol=8)


@needs_gstreamer
def test_a_bad_pipeline_names_the_element(capfd):
    with pytest.raises(ValueError, match=r'user-pw=\*\*\*: no element "nosuchsrc"'):
        open_source(f"nosuchsrc user-pw={PASSWORD}")
    assert capfd.readouterr() == ("", "")


@needs_gstreamer
def test_a_pipeline_that_stalls_is_given_up(monkeypatch):
    monkeypatch.setattr(connection, "STALL_SECONDS", 0.5)
    source = open_source("videotestsrc ! video/x-raw,framerate=1/1000")
    with source, pytest.raises(ValueError, match="no frame came"):
        list(source)
