"""A window to drag a box in. It uses Tk, because the headless OpenCV that robots install has no windows."""

import os
import time
import tkinter as tk
from collections.abc import Callable

import cv2
import numpy as np

from colorpf_ros.appearance.click_box import grow_box
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.limits import MIN_BOX_SIDE
from colorpf_ros.evaluation.marking import Choice

_TICK_SECONDS = 0.03
_SENT_MILLISECONDS = 700
_CLICK_PIXELS = 4  # a shorter drag is a click
_SCREEN_SHARE = 0.85
_SMALLEST_VIEW = 640  # narrower pictures are enlarged
_HINT = "Drag a box round the target, or click on it."
_ASK_KEYS = dict.fromkeys(("return", "kp_enter", "space"), Choice.ACCEPT)
_REVIEW_KEYS = {
    **_ASK_KEYS,
    **dict.fromkeys(("g", "delete"), Choice.GONE),
    **dict.fromkeys(("s", "right"), Choice.SKIP),
    **dict.fromkeys(("backspace", "left"), Choice.BACK),
}
_Newer = Callable[[], np.ndarray | None]


class BoxWindow:
    """Making one raises ValueError when there is no display."""

    def __init__(self, title: str) -> None:
        try:
            self._root = tk.Tk(className="colorpf")
        except tk.TclError:
            display = os.environ.get("DISPLAY")
            cause = f"cannot open the display {display}" if display else "there is no display (DISPLAY is not set)"
            raise ValueError(f"{cause}; use a desktop or ssh -X, or give the target with --box or --image") from None
        root = self._root
        root.withdraw()
        root.title(title)
        root.resizable(False, False)
        self._canvas = tk.Canvas(root, highlightthickness=0, cursor="crosshair", background="black")
        self._canvas.pack()
        self._status = tk.Label(root, anchor="w", padx=8, pady=5, width=1)
        self._status.pack(fill="x")
        self._keys = tk.Label(root, anchor="w", padx=8, pady=5, width=1, foreground="#404040")
        self._photo = tk.PhotoImage(master=root)
        self._canvas.create_image(0, 0, image=self._photo, anchor="nw")
        for colour, width in (("black", 4), ("#5aeb5a", 2)):
            self._canvas.create_rectangle(0, 0, 0, 0, outline=colour, width=width, tags="box", state="hidden")
        self._canvas.bind("<ButtonPress-1>", self._on_press)
        self._canvas.bind("<B1-Motion>", self._on_drag)
        self._canvas.bind("<ButtonRelease-1>", self._on_release)
        for key in ("<Escape>", "q"):
            root.bind(key, self._on_cancel)
        root.bind("<Key>", self._on_key)
        root.protocol("WM_DELETE_WINDOW", self._on_cancel)
        root.report_callback_exception = self._on_failure  # Tk would print it and carry on

        self._picture = np.zeros((0, 0, 3), np.uint8)
        self._zoom = 1.0
        self._pressed = (0, 0)
        self._box: Box | None = None
        self._send: Callable[[Box], None] | None = None
        self._failure: BaseException | None = None
        self._title, self._hint = title, ""
        self._choices = _ASK_KEYS
        self._choice: Choice | None = None
        self._is_cancelled = False

    def close(self) -> None:
        self._root.destroy()

    def ask(self, picture: np.ndarray, newer: _Newer | None, send: Callable[[Box], None] | None = None) -> Box | None:
        """Shows a BGR picture until a box is accepted, or None is by cancelling. Boxes are in the picture's pixels.

        `newer` is asked for a fresh picture many times a second. `send` gets each box as soon as the button is
        released, before a moving target can leave it.
        """
        self._send = send
        self._hint = "Enter accepts. Drag again to replace it. Esc cancels."
        return self._wait(picture, f"{_HINT} Esc closes.", newer)[1]

    def review(self, picture: np.ndarray, offer: Box | None, heading: str) -> tuple[Choice, Box | None]:
        """Shows a picture and perhaps a box, until the user says what to do with that frame."""
        self._root.update()  # keys that were pressed before it showed are not about this frame
        self._choice, self._box, self._choices = None, offer, _REVIEW_KEYS
        self._root.title(f"{self._title}: {heading}")
        self._keys["text"] = "Enter: accept    G: it is gone    S: skip    Backspace: back    Esc: save and quit"
        self._keys.pack(fill="x")
        self._hint = "Enter accepts. Drag again to replace it."
        return self._wait(picture, f"{heading}. {'Is the box tight? If not, drag a new one.' if offer else _HINT}")

    def _wait(self, picture: np.ndarray, status: str, newer: _Newer | None = None) -> tuple[Choice, Box | None]:
        self._show(picture)
        self._outline(self._box)
        self._status["text"] = status
        if self._root.state() == "withdrawn":
            self._root.deiconify()
            self._root.focus_force()
        # Not Tk's mainloop, which holds Ctrl-C back until the next event.
        while not (self._choice or self._is_cancelled):
            due = time.monotonic() + _TICK_SECONDS
            if newer and (fresh := newer()) is not None:
                self._show(fresh)
            self._root.update()
            time.sleep(max(due - time.monotonic(), 0))
        if self._failure:
            raise self._failure
        return (self._choice, self._box) if self._choice else (Choice.QUIT, None)

    def _show(self, picture: np.ndarray) -> None:
        height, width = picture.shape[:2]
        fit = _SCREEN_SHARE * min(self._root.winfo_screenwidth() / width, self._root.winfo_screenheight() / height)
        self._picture, self._zoom = picture, min(fit, max(_SMALLEST_VIEW / width, 1.0))
        width, height = max(round(width * self._zoom), 1), max(round(height * self._zoom), 1)
        view = cv2.resize(
            picture, (width, height), interpolation=cv2.INTER_AREA if self._zoom < 1 else cv2.INTER_LINEAR
        )
        self._photo.configure(data=cv2.imencode(".ppm", view)[1].tobytes(), format="ppm", width=width, height=height)
        self._canvas.configure(width=width, height=height)

    def _in_picture(self, x: float, y: float) -> tuple[int, int]:
        height, width = self._picture.shape[:2]
        return min(max(round(x / self._zoom), 0), width), min(max(round(y / self._zoom), 0), height)

    def _dragged(self, event: tk.Event) -> Box:
        (x0, y0), (x1, y1) = self._in_picture(*self._pressed), self._in_picture(event.x, event.y)
        return min(x0, x1), min(y0, y1), abs(x1 - x0), abs(y1 - y0)

    def _outline(self, box: Box | None) -> None:
        x, y, w, h = (value * self._zoom for value in box or (0, 0, 0, 0))
        for item in self._canvas.find_withtag("box"):
            self._canvas.coords(item, x - 2, y - 2, x + w + 2, y + h + 2)  # outside, so that a small target shows
        self._canvas.itemconfigure("box", state="normal" if box else "hidden")

    def _on_press(self, event: tk.Event) -> None:
        self._pressed = (event.x, event.y)

    def _on_drag(self, event: tk.Event) -> None:
        self._outline(self._dragged(event))

    def _on_release(self, event: tk.Event) -> None:
        box = self._dragged(event)
        if max(abs(event.x - self._pressed[0]), abs(event.y - self._pressed[1])) < _CLICK_PIXELS:
            (x, y), (height, width) = self._in_picture(*self._pressed), self._picture.shape[:2]
            box = grow_box(self._picture, min(x, width - 1), min(y, height - 1))
        self._box = box if min(box[2:]) >= MIN_BOX_SIDE else None
        self._outline(self._box)
        text = ",".join(str(round(value)) for value in box)
        if self._box is None:
            self._status["text"] = f"That box is too thin. {_HINT}"
        elif self._send:
            self._send(box)
            self._root.after(_SENT_MILLISECONDS, self._outline, None)  # the target will not stay in it
            self._status["text"] = f"Sent {text}. Drag again to replace it. Esc closes."
        else:
            self._status["text"] = f"{text}   {self._hint}"

    def _on_key(self, event: tk.Event) -> None:
        choice = self._choices.get(event.keysym.lower())
        if not self._choice and (self._box or choice is not Choice.ACCEPT):
            self._choice = choice

    def _on_cancel(self, _: tk.Event | None = None) -> None:
        self._is_cancelled = True

    def _on_failure(self, _kind: object, failure: BaseException, _traceback: object) -> None:
        self._failure, self._is_cancelled = failure, True
