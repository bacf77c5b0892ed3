"""Programs that run beside the node: the player, the selector and the demo."""
