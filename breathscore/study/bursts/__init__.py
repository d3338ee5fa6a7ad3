"""Snores and leg movements, which are both short bursts."""
