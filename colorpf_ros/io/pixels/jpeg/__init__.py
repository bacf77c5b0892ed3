"""JPEG pictures that are decoded only where they are looked at, and no finer than asked.

A JPEG cannot be entered in the middle, and the libraries at hand decode all of it. So one quick pass finds where each
block's bits lie. The blocks of a region are then copied into a small JPEG of their own, which OpenCV decodes.
"""
