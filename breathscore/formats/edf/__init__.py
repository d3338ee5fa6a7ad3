"""Read EDF, EDF+ and BDF files."""
