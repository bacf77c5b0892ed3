"""Pixel encodings and picture formats, as frames and arrays."""
