"""One module for each program that writes stages or events."""
