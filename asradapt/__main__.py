"""For `python -m asradapt`, and so for `torchrun -m asradapt`."""

import sys

from asradapt.cli.main import script

if __name__ == "__main__":
    sys.exit(script())
