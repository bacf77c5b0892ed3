"""Stated limits. Input past them is refused before anything large is allocated."""

MAX_SIDE = 16384
MAX_PIXELS = 2**25  # holds 8K video
MAX_PARTICLES = 200_000
MAX_TARGETS = 128
MAX_PARTS = 16
MIN_BOX_SIDE = 2.0


def check_image_size(width: int, height: int) -> None:
    """Raise ValueError for an empty picture or one past the limits."""
    if width < 1 or height < 1:
        raise ValueError(f"the image is empty ({width}x{height})")
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise ValueError(
            f"the image is too large ({width}x{height}): the limits are {MAX_SIDE} pixels a side "
            f"and {MAX_PIXELS} in all"
        )
