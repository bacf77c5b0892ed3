"""Picture files and buffers (JPEG, PNG and the like) as arrays.

Pillow decodes them because it tells a picture's size before allocating it, raises on a truncated one, and prints
nothing. OpenCV does none of the three.
"""

import warnings
from pathlib import Path
from typing import BinaryIO

import cv2
import numpy as np
from PIL import Image, ImageOps, TiffImagePlugin

from colorpf_ros.base.causes import failing_as
from colorpf_ros.base.limits import MAX_PIXELS, check_image_size
from colorpf_ros.io.pixels.levels import Levels

SUFFIXES = frozenset({".jpg", ".jpeg", ".png", ".bmp", ".pgm", ".ppm", ".tif", ".tiff", ".webp"})
_FORMATS = ("JPEG", "PNG", "BMP", "PPM", "TIFF", "WEBP")
_EXIF_ORIENTATION = 0x0112
_PNG_BITS = 24  # where the header gives the bits of a sample
_BAND_ROWS = 64

# The package's own limit is lower, and is checked on every picture.
warnings.filterwarnings("ignore", category=Image.DecompressionBombWarning)


def read_picture(path: str | Path, levels: Levels | None = None) -> np.ndarray:
    """Read a picture file, upright, as grey (h, w), BGR or, if it has transparency, BGRA."""
    with failing_as(f"cannot read the picture {path}"), open(Path(path).expanduser(), "rb") as file:
        return decode_picture(file, upright=True, levels=levels)


def decode_picture(
    file: BinaryIO,
    upright: bool = False,
    max_side: int | None = None,
    levels: Levels | None = None,
    is_mosaic: bool = False,
) -> np.ndarray:
    """Decode to uint8 grey, BGR or BGRA. `upright` applies the rotation that a photo's EXIF data asks for.

    16-bit samples are scaled by the stream's `levels`, or else give their high byte.
    """
    image = _opened(file)
    if max_side is not None and max(image.size) > max_side:
        raise ValueError(f"the image is {image.width}x{image.height}, past the limit of {max_side} pixels a side")
    if image.mode == "F":
        raise ValueError("the image holds floating-point values such as depth, not colours")
    try:
        image.load()
        if levels and _is_16_bit_colour(image, file):  # of which Pillow keeps only the high byte
            file.seek(0)
            samples = cv2.imdecode(np.frombuffer(file.read(), np.uint8), cv2.IMREAD_COLOR | cv2.IMREAD_ANYDEPTH)
            assert samples is not None
            return np.ascontiguousarray(levels.eight_bit(samples, is_colour=True))
        if upright and image.getexif().get(_EXIF_ORIENTATION, 1) != 1:
            image = ImageOps.exif_transpose(image) or image
        if levels and image.mode.startswith("I"):
            return np.ascontiguousarray(levels.eight_bit(np.asarray(image).astype(np.uint16), is_mosaic))
        return _pixels(image)
    except Exception:
        raise ValueError(f"the {image.format} data is corrupt or cut short") from None


def decode_values(file: BinaryIO) -> np.ndarray:
    """Decode a picture of measurements, such as depth, to (h, w) uint16 or float32."""
    image = _opened(file)
    if image.mode[0] not in "IF":
        raise ValueError("it holds colours or 8-bit grey, and not 16-bit or floating-point values")
    try:
        return np.asarray(image).astype(np.float32 if image.mode == "F" else np.uint16, copy=False)
    except Exception:
        raise ValueError(f"the {image.format} data is corrupt or cut short") from None


def _opened(file: BinaryIO) -> Image.Image:
    try:
        image = Image.open(file, formats=_FORMATS)
    except Image.DecompressionBombError:
        raise ValueError(f"the image is far past the limit of {MAX_PIXELS} pixels") from None
    except Exception:  # a damaged header can raise nearly anything
        raise ValueError("the data is corrupt, or is not a JPEG, PNG, BMP, PNM, TIFF or WebP image") from None
    check_image_size(*image.size)
    return image


def _is_16_bit_colour(image: Image.Image, file: BinaryIO) -> bool:
    if image.mode not in ("RGB", "RGBA"):
        return False
    if isinstance(image, TiffImagePlugin.TiffImageFile):
        return 16 in image.tag_v2.get(TiffImagePlugin.BITSPERSAMPLE, ())
    return image.format == "PNG" and file.seek(_PNG_BITS) > 0 and file.read(1) == b"\x10"


def _pixels(image: Image.Image) -> np.ndarray:
    if image.mode.startswith("I"):  # 16-bit grey
        return (np.asarray(image) >> 8).astype(np.uint8)
    if image.mode in ("RGBA", "LA", "PA") or "transparency" in image.info:
        mode, order, channels = "RGBA", "BGRA", 4
    elif image.mode in ("L", "1"):
        return np.array(image.convert("L"))
    else:
        mode, order, channels = "RGB", "BGR", 3
    if image.mode != mode:
        image = image.convert(mode)
    pixels = np.empty((image.height, image.width, channels), np.uint8)
    # Copying in bands that stay in the cache is much faster than one `tobytes` of a large picture.
    for top in range(0, image.height, _BAND_ROWS):
        band = pixels[top : top + _BAND_ROWS]
        packed = image.crop((0, top, image.width, top + len(band))).tobytes("raw", order)
        band[:] = np.frombuffer(packed, np.uint8).reshape(band.shape)
    return pixels
