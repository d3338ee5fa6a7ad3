"""Find and read a ResMed card: its nights, STR.edf and settings."""
