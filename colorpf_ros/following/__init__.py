"""The follower's planning: the target's trail, the free space, and the choice of a command. It needs only NumPy."""
