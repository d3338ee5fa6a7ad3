"""The thresholds for an oximeter's readings."""

from dataclasses import dataclass

FULL_PCT = 100.0
# Most oximeters report whole points, which a recorder may store inexactly.
LEAST_WHOLE_STEP_PCT = 0.65  # a stored step this large is a whole point
JITTER_PCT = 0.25  # a stored step this small is no change


@dataclass(frozen=True)
class DesaturationRule:
    """What counts as a fall in oxygen saturation.

    Attributes
    ----------
    min_drop_pct : float
        A fall of this many points is listed as a desaturation.
    min_duration_s : float
        A fall takes at least this long. Only a loose probe changes faster.
    merge_gap_s : float
        Falls that are closer together than this are one.
    probe_off_pct : float
        Readings this low come from a loose probe, and are dropped.
    rebound_pct : float
        A rise of this many points ends a fall; less is the last digit
        flickering.
    max_pause_s : float
        A fall is over if SpO2 drops no further point in this long.
    max_dropout_s : float
        The last reading is held over a gap this long, or over one missing
        reading. A longer gap is a dropout.
    spike_s : float
        A jump that is over within this long is smoothed away.
    slip_pct : float
        A larger jump between two readings is the probe slipping.
    slip_s : float
        A low stretch up to this long between two such jumps is dropped.
    settling_s : float
        Readings this near to missing ones, or this soon after a sudden fall,
        cannot be the night's lowest.
    max_recovery_s : float
        The area of a dip is summed for at most this long after its lowest
        point.
    """

    min_drop_pct: float = 3.0
    min_duration_s: float = 3.0
    merge_gap_s: float = 2.0
    probe_off_pct: float = 50.0
    rebound_pct: float = 2.0
    max_pause_s: float = 20.0
    max_dropout_s: float = 10.0
    spike_s: float = 1.0
    slip_pct: float = 9.0
    slip_s: float = 30.0
    settling_s: float = 15.0
    max_recovery_s: float = 120.0

    def bridged_readings(self, rate_hz: float) -> int:
        """Return the most missing readings in a row that are held over."""
        return max(1, round(self.max_dropout_s * rate_hz))
