"""Read the files of ring and finger oximeters."""
