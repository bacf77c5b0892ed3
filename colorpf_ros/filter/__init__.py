"""Particles, motion, resampling and the part graph. Nothing here knows of pixels."""
