"""The node's parameters: their files, their checks and their live changes."""
