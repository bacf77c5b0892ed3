"""The files that users read and write: boxes, calibrations, parameters and the CSV."""
