"""What the node gives out: boxes and poses, pictures and markers, and diagnostics."""
