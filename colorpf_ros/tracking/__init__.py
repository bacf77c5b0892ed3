"""One target: its step, its belief, its particle filters, its models and its keyframes."""
