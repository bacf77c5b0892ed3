"""Pictures in and results out: pixel encodings, frame sources, and the files that users read and write."""
