"""Network cameras on loopback, which ask for a password and can be made to stall, die and return."""

import base64
import contextlib
import itertools
import socket
import struct
import threading
import time

import cv2

PASSWORD = "hunter2"
CALIBRATION = """\
image_width: 640
image_height: 480
camera_name: narrow_stereo
camera_matrix:
  rows: 3
  cols: 3
  data: [600., 0., 320.,
         0., 600., 240.,
         0., 0., 1.]
distortion_model: plumb_bob
distortion_coefficients: {rows: 1, cols: 5, data: [1e-05, 0, 0, 0, 0]}
rectification_matrix: {rows: 3, cols: 3, data: [1, 0, 0, 0, 1, 0, 0, 0, 1]}
projection_matrix: {rows: 3, cols: 4, data: [590, 0, 320, 0, 0, 590, 240, 0, 0, 0, 1, 0]}
"""
_CREDENTIALS = base64.b64encode(f"admin:{PASSWORD}".encode())


class MjpegCamera:
    """Sends `draw(0)`, `draw(1)` and so on, pictures or JPEGs, to each client. It refuses connections until `start`."""

    scheme = "http"

    def __init__(self, draw, frames=None):
        self.stalled = False
        self.clients = []  # those still connected
        self._draw, self._frames, self._listener = draw, frames, None
        self._reserved = self._bound(0)
        self.port = self._reserved.getsockname()[1]

    def address(self, password=PASSWORD):
        return f"{self.scheme}://admin:{password}@127.0.0.1:{self.port}/video"

    def start(self):
        self._listener = self._bound(self.port)
        self._listener.listen()
        threading.Thread(target=self._accept, args=(self._listener,), daemon=True).start()
        return self

    def stop(self):
        for each in filter(None, [self._listener, *self.clients]):
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
        self._reserved.close()

    def _bound(self, port):
        made = socket.socket()
        made.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        made.bind(("127.0.0.1", port))
        return made

    def _accept(self, listener):
        with listener, contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=(listener.accept()[0],), daemon=True).start()

    def _serve(self, client):
        self.clients.append(client)
        with client, client.makefile("rb") as lines, contextlib.suppress(OSError):
            requests = iter(lambda: b"".join(itertools.takewhile(bytes.strip, lines)), b"")
            if self._greet(client, requests):
                for index in itertools.islice(itertools.count(), self._frames):
                    if self.stalled:
                        lines.read()  # until the client gives up
                        break
                    drawn = self._draw(index)
                    jpeg = drawn if isinstance(drawn, bytes) else cv2.imencode(".jpg", drawn)[1].tobytes()
                    client.sendall(self._packed(jpeg, index))
                    time.sleep(1 / 30)
        self.clients.remove(client)

    def _greet(self, client, requests):
        if _CREDENTIALS not in next(requests, b""):
            client.sendall(b'HTTP/1.0 401 Unauthorized\r\nWWW-Authenticate: Basic realm="cam"\r\n\r\n')
            return False
        client.sendall(b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace; boundary=next\r\n\r\n")
        return True

    def _packed(self, jpeg, index):
        return b"--next\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%s\r\n" % (len(jpeg), jpeg)


class RtspCamera(MjpegCamera):
    """JPEG over RTP (RFC 2435), interleaved in the RTSP connection. A frame must fit one packet of 64 KiB."""

    scheme = "rtsp"

    def _greet(self, client, requests):
        for request in requests:
            method, status, more, body = request.split()[0], b"200 OK", b"Session: 1\r\n", b""
            if _CREDENTIALS not in request:
                status, more = b"401 Unauthorized", b'WWW-Authenticate: Basic realm="cam"\r\n'
            elif method == b"DESCRIBE":
                more, body = b"Content-Type: application/sdp\r\n", b"v=0\r\nm=video 0 RTP/AVP 26\r\na=control:1\r\n"
            elif method == b"SETUP":
                more += b"Transport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n"
            number = request.partition(b"CSeq:")[2].split()[0]
            reply = b"RTSP/1.0 %s\r\nCSeq: %s\r\n%sContent-Length: %d\r\n\r\n%s"
            client.sendall(reply % (status, number, more, len(body), body))
            if (method, status) == (b"PLAY", b"200 OK"):
                return True
        return False

    def _packed(self, jpeg, index):
        tables = b"".join(piece[3:67] for piece in jpeg.split(b"\xff\xdb")[1:3])
        height, width = struct.unpack_from(">HH", jpeg, jpeg.index(b"\xff\xc0") + 5)
        rtp = struct.pack(">BBHII", 0x80, 0x80 | 26, index, 3000 * index, 1)
        header = struct.pack(">IBBBBHH", 0, 1, 255, width // 8, height // 8, 0, len(tables))
        packet = rtp + header + tables + jpeg[jpeg.index(b"\xff\xda") + 14 : -2]
        return struct.pack(">cBH", b"$", 0, len(packet)) + packet
