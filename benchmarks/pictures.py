"""Redraw the manual's pictures: `python -m benchmarks.pictures [name ...]`.

Those of the gallery are drawn by the gallery's own code, so that the two cannot drift apart.
"""

import re
import sys

import matplotlib.pyplot as plt

from benchmarks import ROOT

_DOCS = ROOT / "docs"
_PICTURE_AND_CODE = re.compile(r"\(images/(\w+)\.png\).*?```python\n(.*?)```", re.DOTALL)
_STYLE = {"figure.figsize": (6.4, 4.2), "savefig.dpi": 130}


def pictures(names=()):
    """Redraw those that are named, or all."""
    gallery, scope = _PICTURE_AND_CODE.findall((_DOCS / "plots.md").read_text("utf-8")), {}
    if unknown := set(names) - {name for name, _ in gallery}:
        sys.exit(f"there is no picture called {min(unknown)}.")
    with plt.rc_context(_STYLE):
        for name, code in gallery:
            exec(code, scope)  # later blocks need the names of earlier ones
            if name in names or not names:
                plt.savefig(_DOCS / "images" / f"{name}.png")
            plt.close("all")


if __name__ == "__main__":
    pictures(sys.argv[1:])
