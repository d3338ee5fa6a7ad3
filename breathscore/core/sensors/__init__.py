"""Find breaths in what is not calibrated flow: belts, volts and counts."""
