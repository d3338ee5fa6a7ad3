"""Apneas, hypopneas and candidates, from the size of breathing."""
