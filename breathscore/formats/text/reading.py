"""The main job's text reader, which every other text format shares."""

from cpap_measurements import (  # noqa: F401
    MAX_STRAY_RUN, Layout, StrayRule, find_layout, find_strays, is_unrelated,
    longest_rise, open_text, read_line_blocks, space_evenly, split_cells,
    split_time_unit,
)
