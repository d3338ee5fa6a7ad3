"""Simulators that make sample_data/, and benchmarks."""
