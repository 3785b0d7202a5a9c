"""Names that can be written to any file, and shown on any terminal."""

import re

from pyfrndp.support.errors import InputError

# Control characters but for tabs and line ends, and halves of characters that UTF-8 can't hold.
UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff]")
REMEDY = "it has a control character, so retype it"


def check_name(name: object, dimension: object = None) -> None:
    """With a `dimension`, it is one of that one's labels."""
    if UNWRITABLE.search(str(name)):
        subject = f"name {name!r}" if dimension is None else f"label {name!r} of {dimension!r}"
        raise InputError(f"The {subject} can't be written to a file: {REMEDY}.")
