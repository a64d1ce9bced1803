"""For `make demo AUDIO=...`: fetches Whisper, or fails and says what happens instead."""

import logging
import sys

import asradapt


def main() -> int:
    logging.basicConfig(format="asradapt: %(message)s")
    logging.getLogger("asradapt.runtime.waiting").setLevel(logging.INFO)
    try:
        asradapt.Whisper()
    except asradapt.AsrAdaptError as error:
        print(f"asradapt: {error}", file=sys.stderr)
        print(
            "asradapt: falling back to the embedded model, which makes many more errors and "
            "writes no punctuation",
            file=sys.stderr,
        )
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
