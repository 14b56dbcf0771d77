"""Check each example's caption on real runs: at its defaults, and at every corner of its sliders."""

import argparse
import sys
import traceback

from checkouts import HERE

sys.path.insert(0, str(HERE))

from da_lab.blas import one_thread
from da_lab.problems import GALLERY
from da_lab.settings import Settings
from tests.problems.caption_claims import CLAIMS, corners


def main() -> int:
    kinds = {kind.name: kind for kind in GALLERY}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="the examples to check; by default, all")
    names, failures = parser.parse_args().names or list(kinds), 0
    if unknown := [name for name in names if name not in kinds]:
        parser.error(f"{unknown[0]} is no example. The examples are {', '.join(kinds)}.")
    for name in names:
        print(f"{name}: {kinds[name].watch}")
        for values in (kinds[name].file.checked({}), *corners(kinds[name])):
            with one_thread():
                frames = list(Settings.parse({"problem": name, **values}).frames())
            try:
                CLAIMS[name](frames, **values)
                verdict = "true"
            except AssertionError as error:
                failures += 1
                verdict = f"FALSE: {traceback.extract_tb(error.__traceback__)[-1].line}"
            print(f"    {values}: {verdict}", flush=True)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
