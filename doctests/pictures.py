"""Draw the pictures of the manual from its own examples: ``python doctests/pictures.py [PAGE ...]``.

Each image of a tutorial shows the value that ``picture`` has at that place.
"""

import re
import sys
import warnings
from contextlib import suppress
from pathlib import Path

from sage.repl.preparse import preparse

from sage_flatness import FlatnessError

FOLDER = Path(__file__).parent
STEP = re.compile(r"^ +sage: (.*(?:\n +\.\.\.\.: .*)*)|^\.\. image:: (\S+)", re.MULTILINE)


def draw(page: Path) -> None:
    names: dict = {}
    exec("from sage.all import *", names)
    for code, image in STEP.findall(page.read_text()):
        if image:
            names["picture"].save(str(FOLDER / image), dpi=80)
            print(image)
        else:
            with suppress(FlatnessError):  # some examples show an error
                exec(preparse(re.sub(r"\n +\.\.\.\.: ", "\n", code)), names)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for page in map(Path, sys.argv[1:] or sorted(FOLDER.glob("*.rst"))):
        if "sage: picture = " in page.read_text():
            draw(page)
