"""What all targets share in a frame: the clock, the camera's ego-motion, the light and the background."""
