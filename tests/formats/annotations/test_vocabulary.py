import pytest

from breathscore.formats.annotations.vocabulary import (
    EVENT_NAMES, event_label, is_aside, stage_label, tally,
)

EVENTS = {
    "apnea_obstructive": "Obstructive apnea|Obstructive Apnea;APNEA-O;OA;"
    "APNEA-OBSTRUCTIVE;ObstructiveApnea;A. Obstructive;Obstruktive Apnoe;"
    "Apnea (obstructive);apnea:obstructive;Obs Apnea;resp_obstructiveapnea;"
    "Apneas (obstructive);"
    "Obst. Apnoea;Obstructive Apnea with arousal;Apnea ostruttiva;"
    "Respiratory Event - Dur: 14.5 sec. - Obstructive Apnea - Desat 88 %",
    "apnea_central": "Apnée centrale;APNEA-C;Zentrale Apnoe;Clear Airway;"
    "Central sleep apnea;Apnea, central, with arousal",
    "apnea_mixed": "APNEA-M;Gemischte Apnoe;A. Mixte;MixedApnea",
    "apnea": "Apnea;Apnoe;Apnea w/ desat;Unclassified apnea;Apnea + arousal",
    "hypopnea": "Central Hypopnea;H. Obstructive;HYP-C;HYP-O;HYP-M;Hypopnée;"
    "Hypopnea with arousal;Hypopnea (arousal);Hypopnoe mit Arousal;Hypo;"
    "hypopnea_with_desaturation;Hypopnea 3%;Unsure|Unsure;Hypopnoea;"
    "Hypopnea with LM;Hypopneas;"
    "Hypopnea, no arousal;Hypopnea w/o desat;Hipopnea",
    "arousal": "Arousal|Arousal (ARO RES);AROUSAL-HYPOPNEA;AROUSAL-APNEA;"
    "Micro-éveil;Respiratory Arousal (EEG);Mouvement + arousal;lml_arousal;"
    "Arousal (EEG + Autonomic);Arousals (Resp);"
    "Arousal after hypopnea;Arousal (Hypopnea);EEG arousal@@C3",
    "desaturation": "SpO2 desaturation|SpO2 desaturation;DESAT;Désat;"
    "RelativeDesaturation;Oxygen Desaturation",
    "snore": "SNORE-SINGLE;Single Snore;Snoring",
    "leg_movement": "Limb movement - left|Limb Movement (Left);LM:right;"
    "Isolated LM;"
    "PLM-LM;LegMovement;Left leg movement;Apnea LM;Hypopnea leg movement",
    "leg_movement_periodic": "Periodic leg movement - right|PLM (Right);PLM",
    "periodic_breathing": "PB EVENT;PeriodicRespiration;Cheyne-Stokes",
    "rera": "Respiratory effort related arousal|RERA;RERA;RERA with arousal",
    None: "Snore Train;MA;;"
    "SpO2 artifact|SpO2 artifact;No apnea;Possible hypopnea;Apnea index;"
    "pt having hypopneas;Apnea end;Desaturation artifact;Hypoventilation;"
    "Hypopnea (deleted);Apnea?;Pt coughing, brief arousal;Autonomic Arousal;"
    "Central apneas emerging, lowered pressure;PWA arousal",
}
STAGES = {
    "W": "W;Wake|0;SLEEP-S0;Sleep stage W;Éveil;Wach;WK;sleep_wake;Stage - W",
    "N1": "NonREM1;Stage 1 sleep|1;Stadium 1;S1;Non-REM stage 1",
    "N2": "NonREM2;NREM2;SLEEP-S2;sleep_N2;Stade 2;Light;Light sleep;NREM",
    "N3": "Deep;Deep sleep;N4;SLEEP-S4;Sleep stage 4;SWS;Tiefschlaf",
    "R": "R;REM sleep|5;SLEEP-REM;Rem;S. Paradoxal",
    "?": "?;Sleep stage ?;Unscored|9;NotScored;SLEEP-MT;Stage - No Stage",
    None: "2;;Sleep;Lights off;MCAP-A1;Stage",
}


def pairs(table):
    return [(n, label) for label, x in table.items() for n in x.split(";")]


def test_our_own_labels_mean_themselves():
    assert [event_label(label) for label in EVENT_NAMES] == list(EVENT_NAMES)


@pytest.mark.parametrize("name, label", pairs(EVENTS))
def test_event_names(name, label):
    assert event_label(name) == label and stage_label(name) is None


@pytest.mark.parametrize("name, label", pairs(STAGES))
def test_stage_names(name, label):
    assert stage_label(name) == label and event_label(name) is None


def test_only_marks_that_bear_on_no_figure_are_asides():
    assert all(map(is_aside, ["Lights off@@EEG", "POSITION-LEFT", "Dos"]))
    assert not any(map(is_aside, ["RERA", "Artefact", "Left leg kick"]))


def test_a_flood_of_names_is_cut_short():
    assert tally({str(n): 1 for n in range(103)}).endswith("3 more names")
