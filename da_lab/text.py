"""Text that came from a file."""

LONGEST_NAME = 80


def printable(text: str, longest: int = LONGEST_NAME) -> str:
    """`text` made short and safe for a terminal or a label."""
    return "".join(letter if letter.isprintable() else " " for letter in text[:longest])
