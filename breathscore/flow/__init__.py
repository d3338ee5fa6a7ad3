"""Score the flow or the volume that any rig has recorded."""
