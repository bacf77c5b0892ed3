"""What reads pixels: the cues and all that they share, a box's descriptor, and growing a box from a click."""
