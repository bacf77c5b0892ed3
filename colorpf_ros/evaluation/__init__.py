"""Scoring trackers, ours and OpenCV's, on annotated tracks."""
