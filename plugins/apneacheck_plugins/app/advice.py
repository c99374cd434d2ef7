"""Messages are written for a terminal. The app's user has no options to change."""

import html
import re

_REWORDED = {
    r", (or )?choose another folder with --out": "",
    r"Choose another folder with --out, such as one in your Documents": (
        "Move the recordings that lie there into a folder of their own"
    ),
    r"Choose another folder with --out": "Move that folder away",
    r"The folder after --oximeter": "The oximeter's folder",
    r"correct it with --oximeter-offset": "set the oximeter's date and time before the next night",
    r": set --oximeter-offset": ". Set the oximeter's clock to the machine's before the next night",
    r", or give it with --annotations": "",
    r", or set date_order under \[oximeters\] in --config": "",
    r"Check the spelling, and that": "Check that",
    r"and name the folder": "and choose the folder",
    r"(?<=\. )Name (?=a |the )": "Choose ",
}
_OPTION = re.compile(r"(?<![^\s(])--[a-z]{2}")
_NOTE = re.compile(r"(?<=<span data-note>)[^<]*")


def without_options(message: str) -> str:
    """Known remedies are reworded. Any other that needs an option goes, and its cause stays."""
    for pattern, replacement in _REWORDED.items():
        message = re.sub(pattern, replacement, message)
    lines = (
        " ".join(filter(None, map(_before_option, re.split(r"(?<=\.) ", line))))
        for line in message.splitlines()
    )
    return "\n".join(filter(None, lines))


def page_without_options(page: str) -> str:
    """The same for the notes on a page of the report."""
    return _NOTE.sub(lambda note: html.escape(without_options(html.unescape(note[0]))), page)


def _before_option(sentence: str) -> str:
    if not (option := _OPTION.search(sentence)):
        return sentence
    cause = re.match(r"(.+)[:;] ", sentence[: option.start()])
    return f"{cause[1]}." if cause else ""
