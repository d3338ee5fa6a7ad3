from datetime import datetime

import pytest

START = datetime(2026, 2, 3, 23)


def export(channels, excluded=()):
    lines = [
        "Event-Exportdatei", "Version 1", "[Data registrazione:]",
        "03.02.2026", "[Ora di inizio]", "23:00:00",
    ]
    for number, (name, events) in enumerate(channels.items()):
        channel = f"Canale_{number:02} {name}"
        lines += [f"[{channel}]", f"[Analysis exclusion {channel}]"]
        lines += [str(len(excluded)), *excluded]
        lines += [f"[Eventi {channel}]", str(len(events))]
        lines += [
            f"Inizio: {time}; Durata [ms]: 18500; Evento: {event}; (auto)"
            for time, event in events
        ]
    return "\r\n".join(lines) + "\r\n"


EVENTS = [("23:10:00", "Ipopnea"), ("00:11:40", "Apnea ostruttiva")]
READ = [(600, 18.5, "hypopnea"), (4300, 18.5, "apnea_obstructive")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_an_event_under_several_channels_counts_once(read, rows, encoding):
    scoring = read(export({
        "Flusso": EVENTS, "Torace": EVENTS,
        "Addome": [("23:10:01", "Ipopnea")],
        "SpO2": [("23:10:00", "Desaturazione")],
    }), START, encoding=encoding)
    assert sorted(rows(scoring.events)) == [(600, 18.5, "desaturation"), *READ]
    assert not scoring.warnings


def test_close_events_of_one_channel_both_count(read):
    snores = [("23:10:00", "Russamento"), ("23:10:01", "Russamento")]
    text = export({"Flusso": snores, "Russare": snores})
    assert [event.onset_s for event in read(text, START).events] == [600, 601]


def test_excluded_periods_are_named_and_are_not_events(read, rows):
    period = "Inizio: 23:30:00; Durata [ms]: 60000; Evento: Artefatto;"
    scoring = read(export({"Flusso": EVENTS}, [period]), START)
    assert rows(scoring.events) == READ
    assert "excludes 1 period" in scoring.warnings[0]


def test_a_cut_export_says_so(read, rows):
    text = export({"Flusso": EVENTS}).rpartition("Inizio")[0]
    scoring = read(text, START)
    assert rows(scoring.events) == READ[:1]
    assert "cut short: 1 of" in scoring.warnings[0]
