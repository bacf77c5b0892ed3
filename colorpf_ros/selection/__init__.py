"""Growing a box from a click."""
