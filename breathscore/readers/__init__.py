"""Turn files into recordings and events."""
