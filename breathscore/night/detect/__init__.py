"""Detectors for a CPAP night, from arrays to events."""
