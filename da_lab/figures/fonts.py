"""Font fallback: finding installed fonts for characters that the main font lacks, such as Japanese ones."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import NamedTuple

import da_lab.figures.matplotlib_import  # noqa: F401

# isort: split
from matplotlib.font_manager import FontProperties, findfont, findSystemFonts, fontManager, get_font
from matplotlib.ft2font import FT2Font

# The main font comes with Matplotlib. The viewer of an SVG may lack it, and then takes a fallback.
MAIN_FONT = "STIXGeneral"
FALLBACKS = ("Times New Roman", "Liberation Serif", "DejaVu Serif")
# In an SVG, Matplotlib names only one font for each glyph of maths. This replacement adds the fallbacks.
SVG_MATHS_FONT = r"""(<tspan [^>]*')(?=[;"])""", r"\1" + "".join(f", '{x}'" for x in FALLBACKS) + ", serif"
# Han characters are drawn differently in each region. Kana or Hangul reveal the region; the default is "SC".
REGIONS = {"JP": "[\u3040-\u30ff]", "KR": "[\uac00-\ud7af]"}
# The warning shows this many of the missing characters.
MAX_MISSING_LISTED = 12

_MATHS = re.compile(r"((?<!\\)\$.*?(?<!\\)\$)", re.DOTALL)
_SERIF = re.compile(r"(?<!sans )serif|mincho|ming|song|simsun|batang|myeongjo", re.IGNORECASE)
# A placeholder font claims every character, but draws each as a box.
_PLACEHOLDER = re.compile(r"last ?resort|adobe (blank|notdef)", re.IGNORECASE)


class FontChoice(NamedTuple):
    """How to draw one text: as `text`, in the font `families`, none of which has the `missing` characters."""

    text: str
    families: list[str]
    missing: set[str]


def _font_path(family: str) -> str:
    return findfont(FontProperties(family=[family]))


def _lacking(font: FT2Font, characters: Iterable[str]) -> set[str]:
    return {each for each in characters if each != "\n" and not font.get_char_index(ord(each))}


def _lacking_in(family: str, characters: Iterable[str]) -> set[str]:
    return _lacking(get_font(_font_path(family)), characters)


def _has_truetype_outlines(font: FT2Font) -> bool:
    """An OpenType font with PostScript outlines, such as Noto CJK, has version 0.5 of its maxp table."""
    return (table := font.get_sfnt_table("maxp")) is not None and table["version"][0] == 1


def is_truetype(family: str) -> bool:
    return _has_truetype_outlines(get_font(_font_path(family)))


def _register_new_fonts() -> None:
    """Add the fonts that were installed after Matplotlib made its list, which it keeps on disk for good."""
    for path in sorted(set(findSystemFonts()) - {entry.fname for entry in fontManager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):  # The font is a bitmap, or is damaged.
            fontManager.addfont(path)


def _ranked_families(characters: set[str]) -> list[str]:
    """The families that have any of `characters`, those with the most first.

    Among equals TrueType is preferred, which publishers want in a PDF; then serifs, then the region's forms.
    """
    _register_new_fonts()
    region = next((name for name, script in REGIONS.items() if re.search(script, "".join(characters))), "SC")
    # The face of each family that is nearest to regular comes last, and so stands for the family.
    faces = sorted(
        fontManager.ttflist, key=lambda x: (x.style == "normal", -fontManager.score_weight(x.weight, 400))
    )
    files = {face.name: face.fname for face in faces if not _PLACEHOLDER.search(face.name)}
    ranks = []
    for name, path in files.items():
        with suppress(OSError, RuntimeError):  # The font was removed after it was listed.
            if (lacking := len(_lacking(font := FT2Font(path), characters))) < len(characters):
                preferences = _has_truetype_outlines(font), _SERIF.search(name), region in name.split()
                ranks.append((lacking, [not preferred for preferred in preferences], len(name), name))
    return [rank[-1] for rank in sorted(ranks)]


def _choice_for_text(text: str, ranked: list[str]) -> FontChoice:
    """The fonts for a text without maths. Matplotlib takes each character from the first that has it."""
    families, missing = [MAIN_FONT], _lacking_in(MAIN_FONT, text)
    for family in ranked:
        if missing and (still_missing := _lacking_in(family, missing)) != missing:
            families, missing = [*families, family], still_missing
    return FontChoice(text, [*families, "serif"], missing)


def _in_text_font(maths: str) -> str:
    """`maths`, with each character that the maths font lacks set in the font of the text around it."""

    def wrapped(found: re.Match[str]) -> str:
        words = found[1] or found[0]
        escaped = words.replace(" ", r"\ ")
        return r"{\mathdefault{" + escaped + "}}" if _lacking_in(MAIN_FONT, words) else found[0]

    return re.sub(r"\\text\{([^{}]*)\}|[^\0-\x7f]", wrapped, maths)


def _choice_for_maths(text: str, ranked: list[str]) -> FontChoice:
    """The one font for a text with maths, since Matplotlib takes the rest of it from the first alone."""
    parts, unsupported = _MATHS.split(text), _lacking_in(MAIN_FONT, text)
    family = min([MAIN_FONT, *ranked], key=lambda each: len(_lacking_in(each, unsupported)))
    # A font for one script may have no Latin letters. Those are then set as upright maths.
    latin = _lacking_in(family, "".join(parts[::2])) - unsupported - set("\\${}")
    parts[::2] = ["".join(rf"$\text{{{x}}}$" if x in latin else x for x in part) for part in parts[::2]]
    parts[1::2] = map(_in_text_font, parts[1::2])
    return FontChoice("".join(parts), [family, "serif"], _lacking_in(family, unsupported))


def _is_drawable(text: str) -> bool:
    """Whether the default fonts have all of `text`. Only a text without maths can fall back on the serif."""
    lacking = set() if text.isascii() else _lacking_in(MAIN_FONT, text)
    return not (lacking and (_MATHS.search(text) or _lacking_in("serif", lacking)))


def font_choices(texts: Iterable[str]) -> dict[str, FontChoice]:
    """A choice of fonts for each of `texts` that the default fonts cannot draw, by the text."""
    unsupported = [text for text in texts if not _is_drawable(text)]
    ranked = _ranked_families(_lacking_in(MAIN_FONT, "".join(unsupported))) if unsupported else []
    return {x: (_choice_for_maths if _MATHS.search(x) else _choice_for_text)(x, ranked) for x in unsupported}


def missing_glyph_warning(chosen: Collection[FontChoice]) -> str:
    """The warning about characters that cannot be drawn; empty if all can."""
    missing = "".join(dict.fromkeys(x for each in chosen for x in each.text if x in each.missing))
    listed = missing[:MAX_MISSING_LISTED] + "…" * (len(missing) > MAX_MISSING_LISTED)
    with_maths = any(each.missing and _MATHS.search(each.text) for each in chosen)
    return missing and (
        f"No installed font has “{listed}”{' and the rest of its text' * with_maths}, so the figure has "
        "placeholders there. Install one that does, such as a Noto font, where the lab runs."
    )
