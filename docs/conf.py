"""The manual as a site. From the top of the checkout: sphinx-build -W -c docs . build/site

The checkout itself is the source, so one relative link works on a Git host and on the site.
"""

import re
import shutil
from pathlib import Path

import timerpde

project = html_title = "timerpde"
release = timerpde.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.mathjax", "sphinx-mathjax-offline"]

root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]  # so that a virtual environment is not searched
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks are stored with their outputs

default_role = "literal"  # docstrings write `name`, as Markdown does
autodoc_member_order = "bysource"
autodoc_typehints = "none"
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path, html_css_files = ["static"], ["tables.css"]
html_show_copyright = html_copy_source = False


def add_navigation(app, name, source):
    """The site's menu is the README's table of pages, then the notebooks and the docstrings."""
    if name == root_doc:
        pages = re.findall(r"^\| \[[^]]+\]\((docs/[\w-]+)\.md\)", source[0], re.MULTILINE)
        menus = {
            "Manual": pages,
            "Notebooks": ["notebooks/*"],
            "Interface": ["docs/api", "docs/api-results"],
        }
        for caption, entries in menus.items():
            lines = ["```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", *entries, "```"]
            source[0] += "\n" + "\n".join(lines) + "\n"


def link_notebooks(app, name, source):
    """A Git host lists the folder of notebooks. The site has no folders, so it opens the first."""
    first = min(Path(app.srcdir).glob("notebooks/*.ipynb")).name
    source[0] = re.sub(r"\]\(((?:\.\./)?notebooks)/?\)", rf"](\1/{first})", source[0])


def add_index(app, failure):
    """Web servers look for index.html."""
    if failure is None and app.builder.name == "html":
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("source-read", link_notebooks)
    app.connect("build-finished", add_index)
