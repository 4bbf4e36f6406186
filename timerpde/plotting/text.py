"""Text from the user, made safe to draw and to save."""

import re

import matplotlib

# Control characters but the line feed, and whatever else XML, and so SVG, forbids.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def literal(text: str) -> str:
    """The text as it is spelt: `$` starts no formula, and a control character shows its code."""
    text = _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)
    return text.replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else text
