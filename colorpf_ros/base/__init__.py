"""What every other folder uses: boxes, frames, limits, how a setting is described, and how a library is loaded."""
