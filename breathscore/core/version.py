"""The version, which the main job holds because it stands alone."""

from cpap_measurements import __version__  # noqa: F401
