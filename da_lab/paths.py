"""The shipped assets and examples: inside the package in a wheel, and beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_DATA_ROOT = _PACKAGE if (_PACKAGE / "assets").is_dir() else _PACKAGE.parent
ASSETS, EXAMPLES = _DATA_ROOT / "assets", _DATA_ROOT / "examples"
