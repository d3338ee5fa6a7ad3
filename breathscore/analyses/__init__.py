"""One recipe for each command: read, detect, summarise."""
