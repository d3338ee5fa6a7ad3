"""Open a study: its channels, joined files and companion files."""
