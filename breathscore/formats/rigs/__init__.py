"""Files that a laboratory's recorders write.

Each module finds the channels' names, units and rate. Its ``open_...``
function returns a `SignalFile`, or None for another recorder's file.
"""
