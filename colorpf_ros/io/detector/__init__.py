"""A detector's answers, from its messages or from a recording."""
