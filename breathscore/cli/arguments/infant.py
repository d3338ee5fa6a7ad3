"""The flags of ``breathscore infant``."""

from typing import Any

from breathscore.cli.arguments.shared import (
    add_analysis, count, number, positive,
)


def add_to(commands: Any) -> None:
    """Add the ``infant`` command."""
    parser = add_analysis(
        commands, "infant",
        "find an infant's breathing and cries in audio (research only: never"
        " rely on it to watch a child)",
        "FILE", "a recording (WAV, FLAC, MP3, M4A, Opus, a video...), a folder"
        " of them, or - for live audio on standard input",
        nargs="*",
    )
    parser.add_argument(
        "--age-months", type=number, metavar="N",
        help="the child's age, which sets the normal breathing rate (default:"
        " 30 to 60 a minute, the customary range for infants; 0 months gives"
        " 25 to 66)",
    )
    parser.add_argument(
        "--sensor", choices=("chest", "room"),
        help="what heard the sound: a stethoscope or other sensor on the"
        " chest, or a microphone in the room (default: judged from the sound)",
    )
    parser.add_argument(
        "--microphone", nargs="?", const="", metavar="DEVICE",
        help="listen live, to the default microphone or to the one with this"
        " number or name",
    )
    parser.add_argument(
        "--rate", type=count, metavar="HZ",
        help="samples per second of live audio; standard input needs it for"
        " raw mono 16-bit little-endian samples, but not for WAV",
    )
    parser.add_argument(
        "--rate-range", type=positive, nargs=2, metavar=("LOW", "HIGH"),
        help="the slowest and the fastest rate to report, in breaths a minute"
        " (default: 10 120)",
    )
    parser.add_argument(
        "--experimental-scores", action="store_true",
        help="add rule-of-thumb scores, such as one of distress, to the JSON;"
        " they have never been validated, and need a breathing rate",
    )
