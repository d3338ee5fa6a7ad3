"""The main job's text reader, which every other text format shares."""

from cpap_measurements import (  # noqa: F401
    Layout, find_layout, is_unrelated, longest_rise, open_text, split_cells,
)
