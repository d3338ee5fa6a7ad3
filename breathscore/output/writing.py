"""The main job's safe ways to write a file and to print users' text."""

from cpap_measurements import printable, write_atomically  # noqa: F401
