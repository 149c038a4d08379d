"""Singular as a process of its own, which can be stopped at any moment and works from any thread."""

import math
import re
import subprocess
from collections.abc import Iterator, Mapping

from sage.rings.rational import Rational

from ..errors import UndecidedError
from .builds import singular_program
from .time_limits import Deadline

_END = "finished"


def run(script: str, deadline: Deadline) -> list[str]:
    """Return the lines that a script prints."""
    if (program := singular_program()) is None:
        raise UndecidedError("Groebner bases need the program Singular, which was not found beside Sage")
    seconds = min(deadline.left(), 1e6)
    # The alarm ends Singular if this process is killed first.
    text = f'int armed = system("alarm", {math.ceil(seconds) + 5});\n{script}\nprint("{_END}");\nquit;\n'
    command = [program, "--quiet", "--no-rc", "--no-tty", "--no-warn", "--no-shell", "--cntrlc=q"]
    try:
        done = subprocess.run(command, input=text, capture_output=True, text=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        raise deadline.error() from None
    lines = [line for line in done.stdout.splitlines() if not line.startswith("//")]
    if lines[-1:] != [_END] or any(line.lstrip().startswith("?") for line in lines):
        raise UndecidedError(f"Singular gave no answer: {(done.stdout + done.stderr)[-300:].strip()}")
    return lines[:-1]


def terms(polynomial: str, positions: Mapping[str, int]) -> Iterator[tuple[tuple[int, ...], Rational]]:
    """Yield the exponents and the coefficient of each term that Singular has printed in its long form."""
    for sign, body in re.findall(r"([+-]?)([^+-]+)", polynomial):
        exponents, coefficient = [0] * len(positions), "1"
        for factor in body.split("*"):
            name, _, power = factor.partition("^")
            if name in positions:
                exponents[positions[name]] = int(power or 1)
            else:
                coefficient = factor
        yield tuple(exponents), Rational(sign.strip("+") + coefficient)
