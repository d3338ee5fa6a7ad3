"""Score many inputs: find them, name their outputs, run them, resume."""
