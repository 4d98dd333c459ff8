"""The demos on two benches that share no maker."""

import tempfile

from support.lab import Lab
from support.makers import compare

DEMOS = ("radiated-immunity", "conducted-emission", "radiated-emission", "shielding-effectiveness")


def main():
    for demo in DEMOS:
        with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
            verdicts, difference, count = compare([Lab(one), Lab(other)], demo)
        print(f"{demo}: {' and '.join(verdicts)}; {count} levels within {difference:.2f} dB (0.5)")
