"""Tracks drawn on pictures and in videos."""
