"""Run the Python and console examples of the first release's manual against today's package.

    python tests/run_release_manual.py [PAGE ...]

They are kept in tests/data/release/manual.json, as that release had them. Its manual showed no output, so
this finds only what no longer runs. The tests in tests/release/ compare the numbers.
"""

import json
import sys
import tempfile
from pathlib import Path

from helpers.pages import ROOT, Example, printed_by

PAGES = json.loads((ROOT / "tests/data/release/manual.json").read_text("utf-8"))

if __name__ == "__main__":
    for page in sys.argv[1:] or PAGES:
        with tempfile.TemporaryDirectory() as folder:
            printed = printed_by([Example(**example) for example in PAGES[page]], Path(folder))
        print(f"{page}: {len(printed)} ran", flush=True)
