"""Turn arrays into events, with no input or output."""
