"""Fonts for names in scripts that matplotlib's own font lacks."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.text import Text


def add_fallbacks(text: Text) -> None:
    """Follow a text's fonts with installed ones that have the rest of its characters."""
    if text.get_text().isascii():
        return
    known = font_manager.get_font(font_manager.findfont(text.get_fontproperties())).get_charmap()
    found = (_family_with(code) for code in map(ord, text.get_text()) if code not in known)
    text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *filter(None, found)])))


@cache
def _family_with(code: int) -> str | None:
    return next((family for family, codes in _installed() if code in codes), None)


@cache
def _installed() -> list[tuple[str, frozenset[int]]]:
    # Last Resort has a box for every character.
    entries = (f for f in font_manager.fontManager.ttflist if "Last Resort" not in f.name)
    fonts = []
    for family, path in sorted({entry.name: entry.fname for entry in entries}.items()):
        with suppress(OSError, RuntimeError):
            fonts.append((family, frozenset(font_manager.get_font(path).get_charmap())))
    return fonts
