"""What the name of a column or a variable says that it holds: x0, f1, u1 or u2."""

import re
import unicodedata
from collections.abc import Sequence

from da_core import InputError
from da_lab.formats.reading import listed

# Of two columns with names for one role, the one whose name comes earlier here has it.
SPELLINGS = {
    "x0": ("x0", "x"),
    "f1": ("f1", "f1x0", "f1x", "x1", "f", "fx", "fx0"),
    "u1": ("u1", "u1x0", "u1x", "g1", "g1x0", "u", "ux", "ux0", "control"),
    "u2": ("u2", "u2x0", "g2x0"),
}
# A longer cell is a sentence, not a name.
LONGEST_NAME = 60

_ARGUMENT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_DIFFERENCE = re.compile(r"(f1?|x1|y) *(?:[-−–]|minus) *x0?")
_NUMBERED = re.compile(r"([a-z]*)(\d{1,6})")


def _lower(name: str) -> str:
    return re.sub(r"_\{?(?=\d)", "", unicodedata.normalize("NFKC", name).lower())


def plain(name: str) -> str:
    """Such as "f1x0" for "f₁(x_0)"."""
    return re.sub(r"[\W_]", "", _lower(name))


def mentioned(text: str) -> set[str]:
    """The roles that stand in `text` as words."""
    return set(re.findall(r"[^\W_]+", _lower(text))) & set(SPELLINGS)


def _role(name: str) -> tuple[str, int] | None:
    """The role, and a rank that is lower for a plainer name."""
    if len(name) > LONGEST_NAME:
        return None
    bare = _ARGUMENT.sub("", _lower(name)).partition("=")[0].strip()
    if _DIFFERENCE.fullmatch(bare.replace("_", " ")):
        return "u1", 0
    for role, spellings in SPELLINGS.items():
        for spelling in (plain(bare), plain(name)):
            if spelling in spellings:
                return role, spellings.index(spelling)
    words = mentioned(bare)
    return (role := words.pop(), len(SPELLINGS[role])) if len(words) == 1 else None


def are_numbered(names: Sequence[str]) -> bool:
    """Whether they are a program's own, such as V1, V2 or X1, X2, and so say nothing."""
    found = [_NUMBERED.fullmatch(plain(name)) for name in names if name]
    starts = {(one[1], int(one[2]) - place) if one else None for place, one in enumerate(found)}
    return len(found) > 1 and len(starts) == 1 and starts <= {(one[1], 1) for one in found if one} | {("", 0)}


def claims(names: Sequence[str]) -> dict[str, list[int]]:
    """For each role that is named, the places that have the best claim to it."""
    ranked: dict[str, dict[int, list[int]]] = {}
    for place, name in enumerate(() if are_numbered(names) else names):
        if found := _role(name):
            ranked.setdefault(found[0], {}).setdefault(found[1], []).append(place)
    return {role: places[min(places)] for role, places in ranked.items()}


def roles(names: Sequence[str]) -> dict[str, int]:
    """The place of each role that is named."""
    found = claims(names)
    for role, places in found.items():
        if len(places) > 1:
            raise InputError(
                f"More than one name stands for {role}: {listed([names[place] for place in places])}. "
                "Keep one mapping in the file."
            )
    return {role: places[0] for role, places in found.items()}


def output_roles(names: Sequence[str]) -> dict[str, int]:
    """As `roles`, but beside an x0, y stands for f1 where nothing else names the output."""
    found, spelled = roles(names), [plain(name) for name in names]
    if "x0" in found and not found.keys() & {"f1", "u1"} and spelled.count("y") == 1:
        found["f1"] = spelled.index("y")
    return found


def name_a_mapping(found: dict) -> bool:
    return "x0" in found and ("f1" in found or "u1" in found)
