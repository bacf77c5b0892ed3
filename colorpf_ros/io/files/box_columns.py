"""Which column of a file of boxes is which."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from colorpf_ros.io.files.tables import Column

# MOTChallenge's own header has x and y too, for a place in the world, so those come after left and top.
_NEAR = "left top,x y,xmin ymin,minx miny,x0 y0,x1 y1,xtl ytl,tlx tly,topleftx toplefty"
_SIZE = "w h,width height,breite hhe,largeur hauteur,ancho alto"
_FAR = "right bottom,xmax ymax,maxx maxy,x2 y2,x1 y1,xbr ybr,brx bry,bottomrightx bottomrighty"
_CENTRE = {"cx", "xc", "xcenter", "xcentre", "centerx", "centrex"}
_OTHERS = {
    "frame": "frame frameid frameno framenum framenumber frameindex frameidx imageid",
    "target": "id trackid targetid objectid",
    "counted": "notignored conf",
    "score": "score confidence conf probability prob notignored",
    "label": "classname label class cls category classid categoryid type name",
    "visibility": "visibility",
}
HOW_TO_NAME = "x,y,w,h for the top left and the size, or x1,y1,x2,y2 for two corners"
CORNERS = f"the boxes look like two corners, and not a corner and a size; add a header that names them {HOW_TO_NAME}"


class Columns(NamedTuple):
    box: tuple[int, ...]
    has_far_corner: bool = False  # and not the width and height
    frame: int | None = None
    target: int | None = None
    counted: int | None = None  # 0 there says to ignore the row
    score: int | None = None
    label: int | None = None
    visibility: int | None = None


MOT = Columns((2, 3, 4, 5), frame=0, target=1, counted=6, score=6, label=7)
MOT_WIDTHS = 6, 7, 9, 10  # 8 numbers are a polygon


def named_columns(header: Sequence[Column]) -> Columns | None:
    """None unless it names a box."""
    names = [re.sub(r"^(bbox|bb|box)(?=.)", "", column.name) for column in header]

    def pairs(known: str) -> list[tuple[int, ...]]:
        return [tuple(map(names.index, pair.split())) for pair in known.split(",") if set(pair.split()) <= set(names)]

    def first(known: str) -> int | None:
        return next((names.index(name) for name in known.split() if name in names), None)

    if "x3" not in names:  # else the corners of a polygon
        for known, has_far_corner in (_SIZE, False), (_FAR, True):
            for near in pairs(_NEAR)[:1]:
                for other in pairs(known):
                    if other != near:
                        return Columns(near + other, has_far_corner, **{key: first(_OTHERS[key]) for key in _OTHERS})
    if _CENTRE.intersection(names):
        raise ValueError("the header says these boxes are given by their centres; give x,y,w,h from the top left")
    return None
