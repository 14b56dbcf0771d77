"""Inferring the role of a column or a variable from its name. The roles are x0, f1, u1 and u2."""

import re
import unicodedata
from collections.abc import Container, Sequence

from da_core import InputError
from da_lab.formats.reading import listed

# The accepted names of each role. If two columns name the same role, the name listed earlier wins.
ALIASES = {
    "x0": ("x0", "x"),
    "f1": ("f1", "f1x0", "f1x", "x1", "f", "fx", "fx0"),
    "u1": ("u1", "u1x0", "u1x", "g1", "g1x0", "u", "ux", "ux0", "control"),
    "u2": ("u2", "u2x0", "g2x0"),
}
# A longer cell is a sentence, not a name.
MAX_NAME_LENGTH = 60

_ARGUMENT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_DIFFERENCE = re.compile(r"(f1?|x1|y) *(?:[-−–]|minus) *x0?")
_NUMBERED = re.compile(r"([a-z]*)(\d{1,6})")


def _lower(name: str) -> str:
    """The name in lower case, with subscripts such as ₁ and _{1} as plain digits."""
    return re.sub(r"_\{?(?=\d)", "", unicodedata.normalize("NFKC", name).lower())


def plain_name(name: str) -> str:
    """Reduce a name to lower-case letters and digits: "f₁(x_0)" becomes "f1x0"."""
    return re.sub(r"[\W_]", "", _lower(name))


def mentioned_roles(text: str) -> set[str]:
    """The roles that occur in `text` as whole words."""
    return set(re.findall(r"[^\W_]+", _lower(text))) & set(ALIASES)


def _ranked_role(name: str) -> tuple[str, int] | None:
    """The role that a name stands for, and the name's rank (0 is the best); None if it has no role."""
    if len(name) > MAX_NAME_LENGTH:
        return None
    stem = _ARGUMENT.sub("", _lower(name)).partition("=")[0].strip()
    if _DIFFERENCE.fullmatch(stem.replace("_", " ")):
        return "u1", 0
    for role, aliases in ALIASES.items():
        for alias in (plain_name(stem), plain_name(name)):
            if alias in aliases:
                return role, aliases.index(alias)
    words = mentioned_roles(stem)
    return (role := words.pop(), len(ALIASES[role])) if len(words) == 1 else None


def are_default_names(names: Sequence[str]) -> bool:
    """Whether the names are a program's defaults, such as V1, V2 or X1, X2, which imply no role."""
    matches = [_NUMBERED.fullmatch(plain_name(name)) for name in names if name]
    starts = {(match[1], int(match[2]) - index) if match else None for index, match in enumerate(matches)}
    default_starts = {(match[1], 1) for match in matches if match} | {("", 0)}
    return len(matches) > 1 and len(starts) == 1 and starts <= default_starts


def role_candidates(names: Sequence[str]) -> dict[str, list[int]]:
    """For each role that `names` mention, the indices of its best-ranked names. Several indices are a tie."""
    ranked: dict[str, dict[int, list[int]]] = {}
    for index, name in enumerate(() if are_default_names(names) else names):
        if role_and_rank := _ranked_role(name):
            ranked.setdefault(role_and_rank[0], {}).setdefault(role_and_rank[1], []).append(index)
    return {role: indices[min(indices)] for role, indices in ranked.items()}


def assign_roles(names: Sequence[str]) -> dict[str, int]:
    """The index of the name that has each role. Raises `InputError` if two names tie for a role.

    A lone y stands for f1 if x0 is named and the output is not.
    """
    candidates = role_candidates(names)
    for role, indices in candidates.items():
        if len(indices) > 1:
            raise InputError(
                f"More than one name stands for {role}: {listed([names[index] for index in indices])}. "
                "Keep one mapping in the file."
            )
    assigned = {role: indices[0] for role, indices in candidates.items()}
    plain_names = list(map(plain_name, names))
    if "x0" in assigned and not assigned.keys() & {"f1", "u1"} and plain_names.count("y") == 1:
        assigned["f1"] = plain_names.index("y")
    return assigned


def names_mapping(roles: Container[str]) -> bool:
    """Whether the roles include x0 and an output."""
    return "x0" in roles and ("f1" in roles or "u1" in roles)
