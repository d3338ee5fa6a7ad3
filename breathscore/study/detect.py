"""Run each of a study's detectors on the channels that it needs."""

from breathscore.study.breathing.score import score_breathing
from breathscore.study.breaths import score_breaths
from breathscore.study.bursts.legs import score_legs
from breathscore.study.bursts.snores import score_snores
from breathscore.study.findings import Findings
from breathscore.study.load.recording import Study
from breathscore.study.oximetry import score_oxygen, score_pulse
from breathscore.study.settings import StudySettings
from breathscore.study.timeline import Timeline


def detect(study: Study, timeline: Timeline, rules: StudySettings) -> Findings:
    """Return the events of every kind, the breaths and the pulse."""
    signals, loss = study.signals, rules.signal_lost
    oxygen = score_oxygen(
        signals, timeline, rules.desaturation, rules.hypopnea.desaturation_pct
    )
    breathing, sensors = score_breathing(
        signals, timeline, oxygen.traces.get("spo2"),
        oxygen.tallies["confirming"], study.arousals, rules,
    )
    apneas = breathing.tallies["apnea"]
    hypopneas = breathing.tallies["hypopnea"]
    snores = score_snores(
        signals, timeline, [*sensors.airflow, *sensors.effort], apneas.events,
        rules.snore, loss,
    )
    breathing_events = [*apneas.events, *hypopneas.events, *study.reras]
    legs = score_legs(
        signals, timeline, breathing_events, apneas.valid, rules.leg_movement,
        loss,
    )
    pulse = score_pulse(signals, timeline)
    breaths = score_breaths(signals, sensors, apneas.events, timeline)
    return oxygen | pulse | breathing | breaths | snores | legs
