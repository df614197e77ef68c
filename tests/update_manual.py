"""Write into pages of the manual what their examples print and draw, and the catalogue of estimators.

    python tests/update_manual.py docs/tutorial.md
    python tests/update_manual.py docs/tutorial.md --seeds 5

To show an output, put `?` where it belongs. To show a part, put the beginnings of its first and last lines
there, with a line `...` for what is left out. `--seeds` changes nothing: it runs the page with other seeds,
and says how far the sampled numbers move, so that their tolerances can be chosen.
"""

import argparse
import re
import shutil
import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from helpers.catalogue_table import with_catalogue
from helpers.pages import ROOT, examples_of, printed_by
from helpers.shown_output import paired, refreshed


def update(page):
    text = page.read_text("utf-8")
    examples = examples_of(text)
    with tempfile.TemporaryDirectory() as folder:
        outputs = printed_by(examples, Path(folder))
        for image in Path(folder).glob("*.png"):
            if f"images/{image.name})" in text:
                shutil.copy(image, ROOT / "docs/images")
    for example, printed in reversed(list(zip(examples, outputs, strict=True))):
        if example.shown.strip():
            start, end = example.span
            text = f"{text[:start]}{refreshed(example.shown, printed)}\n{text[end:]}"
    page.write_text(with_catalogue(text), "utf-8")


def try_seeds(page, count):
    examples = examples_of(page.read_text("utf-8"))
    moved = defaultdict(float)
    for seed in range(2, 2 + count):
        reseeded = [replace(e, code=re.sub(r"(seed ?=? ?)1\b", rf"\g<1>{seed}", e.code)) for e in examples]
        with tempfile.TemporaryDirectory() as folder:
            outputs = printed_by(reseeded, Path(folder))
        for example, printed in zip(examples, outputs, strict=True):
            if not example.comments:
                continue
            try:
                pairs = paired(example.shown, printed.replace(f"Seed: {seed}", "Seed: 1"), example.comments)
            except AssertionError as error:
                print(f"With the seed {seed}:", str(error).partition("\n\n")[0])
                continue
            for shown, other in pairs:
                if shown.tolerance and other.value is not None:
                    key = (example.comments.strip(), shown.tolerance)
                    moved[key] = max(moved[key], abs(shown.value - other.value))
    for (comments, tolerance), distance in moved.items():
        print(f"{page.name}: moved by {distance:.3g} of {tolerance:g} under {comments}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("pages", nargs="+", type=Path)
    parser.add_argument("--seeds", type=int, default=0)
    arguments = parser.parse_args()
    for page in arguments.pages:
        if arguments.seeds:
            try_seeds(page, arguments.seeds)
        else:
            update(page)
