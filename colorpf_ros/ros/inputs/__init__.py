"""What the node takes in: images, the calibration and the choice of targets."""
