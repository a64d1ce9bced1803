"""Makes a bundle from `experiment=encoder` the package's `en-us-neural`: ship.py BUNDLE"""

import argparse

from asradapt.formats.bundle import NEURAL_HEAD, load_model, save_head

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bundle")
    save_head(load_model(parser.parse_args().bundle), NEURAL_HEAD)
    print(f"{NEURAL_HEAD} has {NEURAL_HEAD.stat().st_size / 1e6:.1f} MB")
