"""Cries: their features, the model, and episodes."""
