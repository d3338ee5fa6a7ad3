"""Reduce sound to frames, an envelope and a voice's activity."""
