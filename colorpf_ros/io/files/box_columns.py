"""Which column of a box file is which."""

import re
from collections.abc import Sequence
from typing import NamedTuple

_NEAR = "x y,left top,xmin ymin,minx miny,x0 y0,x1 y1,xtl ytl,tlx tly,topleftx toplefty"
_SIZE = "w h,width height,breite hhe,largeur hauteur,ancho alto"
_FAR = "right bottom,xmax ymax,maxx maxy,x2 y2,x1 y1,xbr ybr,brx bry,bottomrightx bottomrighty"
_CENTRE = {"cx", "xc", "xcenter", "xcentre", "centerx", "centrex"}
_FRAME = "frame", "frameid", "frameno", "framenumber", "frameindex", "frameidx"
_TARGET = "id", "trackid", "targetid", "objectid"
_COUNTED = "notignored", "conf"


class Columns(NamedTuple):
    box: tuple[int, ...]
    has_far_corner: bool = False  # and not the width and height
    frame: int | None = None
    target: int | None = None
    counted: int | None = None  # 0 there says to ignore the row


MOT = Columns((2, 3, 4, 5), frame=0, target=1, counted=6)
MOT_WIDTHS = 6, 7, 9, 10  # 8 numbers are a polygon


def plain_names(fields: Sequence[str]) -> list[str]:
    names = (re.sub(r"\(.*|\[.*|[^a-z0-9]", "", field.lower()) for field in fields)
    return [re.sub(r"^(bbox|bb|box)(?=.)", "", name) for name in names]


def named_columns(header: Sequence[str]) -> Columns | None:
    if _CENTRE.intersection(header):
        raise ValueError("the header says these boxes are given by their centres; give x,y,w,h from the top left")

    def pairs(names: str) -> list[tuple[int, ...]]:
        return [tuple(map(header.index, pair.split())) for pair in names.split(",") if set(pair.split()) <= set(header)]

    def first(names: Sequence[str]) -> int | None:
        return next((header.index(name) for name in names if name in header), None)

    if "x3" not in header:  # else the corners of a polygon
        for names, has_far_corner in (_SIZE, False), (_FAR, True):
            for near in pairs(_NEAR)[:1]:
                for other in pairs(names):
                    if other != near:
                        return Columns(near + other, has_far_corner, first(_FRAME), first(_TARGET), first(_COUNTED))
    return None
