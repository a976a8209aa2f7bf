"""Users' names as labels: shown as they are, told apart when shortened, and in a font that has them."""

import contextlib
import functools
import os
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from fastplace.common import text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Characters that are kept on each side of the part in which names differ.
_CONTEXT = 3


def labels(names: Iterable[object], longest: int = 24) -> list[str]:
    """Users' names, escaped for Matplotlib. Long ones are shortened, but keep what tells them apart."""
    whole = list(map(text.printable, names))
    alike = defaultdict(list)
    for name in set(whole):
        alike[_shortened(name, longest)].append(name)
    shown: dict[str, str] = {}
    for short, group in alike.items():
        shown |= {group[0]: short} if len(group) == 1 else _told_apart(group, longest)
    uses = Counter(shown.values())
    return [(shown[name] if uses[shown[name]] == 1 else name).replace("$", r"\$") for name in whole]


def in_legend(label: str) -> str:
    """A legend leaves out labels that begin with an underscore."""
    return " " + label if label.startswith("_") else label


def choose_fonts(figure: "Figure") -> str:
    """Add installed fonts to the texts that need them. Returns the characters that no font has."""
    from matplotlib.text import Text

    lacking: set[str] = set()
    for label in figure.findobj(lambda artist: isinstance(artist, Text) and not artist.get_text().isascii()):
        assert isinstance(label, Text)
        needed = _lacking(label.get_fontproperties(), set(label.get_text()) - {"\n"})
        families = {char: _family_with(char) for char in sorted(needed)}
        label.set_fontfamily([*label.get_fontfamily(), *dict.fromkeys(filter(None, families.values()))])
        lacking |= {char for char, family in families.items() if family is None}
    return "".join(sorted(lacking))


def _shortened(name: str, longest: int) -> str:
    if (width := text.width(name)) <= longest:
        return name
    keep = longest * len(name) // width
    return f"{name[: keep // 2]}…{name[len(name) + 1 - keep // 2 :]}"


def _told_apart(names: list[str], longest: int) -> dict[str, str]:
    """Each name's beginning, and the part between what all of them begin and end with."""
    start = max(_shared_length(names) - _CONTEXT, 0)
    left_off = max(_shared_length([name[start:][::-1] for name in names]) - _CONTEXT, 0)
    middles = [name[start : len(name) - left_off] for name in names]
    room = longest - _CONTEXT - 2
    while len({_shortened(middle, room) for middle in middles}) < len(names):
        room += 2 + room // 8
    shown = {}
    for name, middle in zip(names, middles, strict=True):
        part = _shortened(middle, room) + "…" * (left_off > 0)
        lead = min(max(longest - text.width(part) - 1, 0) * len(name) // max(text.width(name), 1), start)
        shown[name] = name[:lead] + "…" * (lead < start) + part
    return shown


def _shared_length(names: list[str]) -> int:
    return len(os.path.commonprefix(names))  # noqa: RUF071


def _lacking(properties: Any, chars: set[str]) -> set[str]:
    from matplotlib import font_manager

    font = font_manager.get_font(font_manager.findfont(properties))
    return {char for char in chars if not font.get_char_index(ord(char))}


def _family_with(char: str) -> str | None:
    return next((name for name, font in _installed_fonts().items() if font.get_char_index(ord(char))), None)


@functools.cache
def _installed_fonts() -> dict[str, Any]:
    """One face of each family, plain ones first. Matplotlib's own list misses what was installed after it."""
    from matplotlib import font_manager, ft2font

    manager = font_manager.fontManager
    for path in sorted(set(font_manager.findSystemFonts()) - {entry.fname for entry in manager.ttflist}):
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    fonts: dict[str, Any] = {}
    for entry in sorted(manager.ttflist, key=lambda font: ("Sans" not in font.name, font.name, font.fname)):
        is_boxes = "LastResort" in entry.name.replace(" ", "")  # it claims every character
        if entry.name not in fonts and not is_boxes:
            with contextlib.suppress(OSError, RuntimeError, ValueError):
                fonts[entry.name] = ft2font.FT2Font(entry.fname)
    return fonts
