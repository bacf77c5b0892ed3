import pytest

from colorpf_ros.io.passwords import is_redacted, redacted, scrubbed


@pytest.mark.parametrize(
    ("pattern", "secret"),
    [
        ("rtsp://admin:{}@cam:554/h264", "hunter2"),
        ("rtsp://admin:{}@cam/h264", "a@b/c#d:e f!"),
        ("http://me@example.org:{}@cam/", "hunter2"),
        ("http://:{}@cam/", "hunter2"),
        ("https://{}@cam/", "token"),
        ("admin:{}@cam/h264", "hunter2"),
        ("rtsp:{}@cam/h264", "/admin:hunter2"),
        ("http://cam/video.cgi?user=admin&PWD={}&size=2", "hunter2"),
        ("http://cam/video?access_token={}", "a.b-c"),
        ("http://cam/videostream.cgi?loginuse=admin&loginpas={}", "hunter2"),
        ("http://cam/video?u=admin&p={}", "hunter2"),
        ("rtsps://cam:7441/{}?enableSrtp", "aB3dEfGhiJkLmn0p"),
        ("rtsp://cam:7447/{}", "aBcdEfGhiJkLmnop"),
        ("rtsp://cam/user=admin_password={}", "hunter2_channel=1"),
        ("rtspsrc location=rtsp://cam/1 user-id=admin user-pw={} ! decodebin", "hunter2"),
        ("rtspsrc user-pw = {} latency=0 ! decodebin", r'"two \" words ! here"'),
        ("souphttpsrc location=http://admin:{}@cam/ ! jpegdec", "hunter2"),
        ("srtsrc passphrase={} ! tsdemux", "'two words'"),
    ],
)
def test_the_password_is_hidden_and_the_rest_kept(pattern, secret):
    assert redacted(pattern.format(secret)) == pattern.format("***")
    assert is_redacted(pattern.format("***")) and not is_redacted(pattern.format(secret))


@pytest.mark.parametrize(
    "text",
    [
        "http://cam:8080/v?size=2", "/dev/video0", "12:30.mp4", "v4l2src ! image/jpeg", "rtsp://cam/h264Preview_01_main",
        "rtsp://frontdoorcamera01/LiveMediaStreamHigh",
    ],
)  # fmt: skip
def test_a_source_with_no_password_is_shown_as_it_is(text):
    assert redacted(text) == text


def test_a_message_that_quotes_the_password_alone_loses_it():
    assert scrubbed('no "a b" or a%20b', "rtsp://admin:a%20b@cam/") == 'no "***" or ***'
