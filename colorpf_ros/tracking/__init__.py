"""One target: its step, its status rules, its hypotheses, its appearance model and its keyframes."""
