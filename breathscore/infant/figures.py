"""The figures that a file's summary and a live line share."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

from breathscore.core.model import Floats
from breathscore.core.summary import Unmeasured
from breathscore.infant.alerts import Alert, AlertRule, Finding
from breathscore.infant.engine import Levels
from breathscore.infant.sound.envelope import ENVELOPE_BANDS_HZ
from breathscore.infant.sound.frames import CRY_EDGES_HZ, decibels


def shared_figures(
    finding: Finding,
    alert: Alert,
    energy: Floats | None,
    levels: Levels | None,
) -> dict[str, Any]:
    """Describe a finding; without sound, it has no levels."""
    unknown = Unmeasured(finding.why)
    rate_bpm = finding.rate_bpm
    return {
        "state": finding.state,
        "breath_rate_bpm": round(rate_bpm, 1) if rate_bpm else unknown,
        "confidence": round(finding.confidence or 0, 2)
        if rate_bpm
        else unknown,
        "pattern": finding.pattern or unknown,
        "alert": alert.level,
        "alert_reason": alert.reason,
        "cry": _cry_figures(finding),
        "envelope_energy": (
            unknown if energy is None else _by_band(ENVELOPE_BANDS_HZ, energy)
        ),
        "level_dbfs": (
            round(float(decibels(levels.power)), 1) if levels else unknown
        ),
        "clipped_share": levels.clipped_share if levels else unknown,
        "voice_activity": levels.voice_share if levels else unknown,
    }


def age_figures(age_months: float | None, rule: AlertRule) -> dict[str, Any]:
    """Say which rates count as normal, and why those."""
    if age_months is not None:
        basis = f"at {age_months:g} months"
    elif rule.normal_bpm == AlertRule().normal_bpm:
        basis = "the customary range for infants, as no age was given"
    else:
        basis = "as the settings say"
    low, high = rule.normal_bpm
    unknown = Unmeasured("no age was given")
    return {
        "age_months": unknown if age_months is None else age_months,
        "limits": f"{basis}: {low:g} to {high:g} breaths a minute is normal",
    }


def _cry_figures(finding: Finding) -> dict[str, Any]:
    """Describe the crying, or say that there was none."""
    cry, none = finding.cry, Unmeasured("no cry was heard")
    bands = pairwise(CRY_EDGES_HZ)
    return {
        "detected": cry is not None,
        "quality": cry.quality if cry else "absent",
        "pitch_hz": round(cry.pitch_hz, 1) if cry else none,
        "intensity": round(cry.intensity, 2) if cry else none,
        "band_energy": _by_band(bands, cry.band_energy) if cry else none,
    }


def _by_band(
    bands_hz: Iterable[tuple[float, float]], shares: Floats
) -> dict[str, float]:
    """Name each share after its band."""
    names = (f"{low:g}-{high:g}_hz" for low, high in bands_hz)
    return dict(zip(names, shares.tolist()))
