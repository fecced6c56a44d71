"""Users' text, made safe for a label or a terminal."""

import locale
import sys

_PLAIN_SIGNS = {"±": "~", "−": "-", "≈": "="}


def one_line(text: str) -> str:
    """Without line breaks, and without the control codes that a terminal would obey."""
    return "".join(character if character.isprintable() else " " for character in text)


def printable(text: str, escapes: str = "backslashreplace") -> str:
    """Escapes what standard output cannot encode, such as a pipe on Windows.

    Our own signs also give way to plain ones where `open` would by default refuse them.
    """
    output = getattr(sys.stdout, "encoding", None) or "utf-8"
    encodings = (output, locale.getpreferredencoding(do_setlocale=False))
    for sign, plain in _PLAIN_SIGNS.items():
        if not all(sign.encode(encoding, "ignore") for encoding in encodings):
            text = text.replace(sign, plain)
    return text.encode(output, escapes).decode(output)
