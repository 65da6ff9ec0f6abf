"""Sphinx's settings. `make docs` runs it on the repository's root, so that links work as they do in plain Markdown.

The pages hold nothing that only Sphinx can read. Their tables of contents are added here, and the pages of the API
reference are written to generated/ from the groups in reference.md.
"""

import inspect
import logging
import re
import shutil
import sys
from operator import attrgetter
from pathlib import Path

from sphinx.errors import ConfigError

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS.parent))

import mmstats as mm  # noqa: E402
from tests import interface  # noqa: E402

for package in ("arviz", "pytensor.configparser"):  # whose notes on import would show among the warnings
    logging.getLogger(package).setLevel(logging.WARNING)

project, release = "mmstats", mm.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/**", "datasets/README.md"]
exclude_patterns = [".*", "build"]
myst_heading_anchors = 3
smartquotes_action = "D"  # dashes only, since the quotation marks in docstrings are Python's
default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give the types
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
html_theme, html_title = "furo", "mmstats"
html_show_copyright = html_copy_source = False

SUB_PAGES = {
    "docs/investment": ["markov-additive", "recursions", "fit-tail"],
    "docs/reinsurance": ["command-line"],
    "docs/chains": ["copulae"],
    "docs/input": ["saved-fits", "../datasets/README"],
}
_FIRST_CELL = re.compile(r"^\| `[^|]*", re.M)
_NAME = re.compile(r"`([\w.]+)`")


def groups():
    """The names under each heading of reference.md, which must be all the public ones."""
    sections = (DOCS / "reference.md").read_text(encoding="utf-8").split("\n## ")[1:]
    found = {text.splitlines()[0]: _NAME.findall("".join(_FIRST_CELL.findall(text))) for text in sections}
    listed = {f"mmstats.{name}" for names in found.values() for name in names}
    public = {name for name, value in interface.exported().items() if not inspect.ismodule(value)}
    if listed != public:
        raise ConfigError(
            f"reference.md lacks {sorted(public - listed)} and has no use for {sorted(listed - public)}"
        )
    return found


def entry(name):
    value = attrgetter(name)(mm)
    module, _, short = f"mmstats.{name}".rpartition(".")
    lines = [f".. currentmodule:: {module}", ""]
    if not inspect.isclass(value):
        return [*lines, f".. autofunction:: {short}", ""]
    lines += [f".. autoclass:: {short}", ""]
    for member, function in interface.members(value).items():
        lines += [f"   .. auto{'method' if inspect.isfunction(function) else 'property'}:: {member}", ""]
    return lines


def page_of(title):
    return "generated/" + title.lower().replace(" ", "-")


def write_reference(app):
    shutil.rmtree(DOCS / "generated", ignore_errors=True)
    (DOCS / "generated").mkdir()
    for title, names in groups().items():
        lines = [title, "=" * len(title), "", *(line for name in names for line in entry(name))]
        (DOCS / f"{page_of(title)}.rst").write_text("\n".join(lines), encoding="utf-8")


def add_navigation(app, name, source):
    children = SUB_PAGES.get(name, [])
    if name == root_doc:
        children = re.findall(r"^\| \[.*?\]\((docs/[\w-]+)\.md\)", source[0], re.M)
    elif name == "docs/reference":
        children = [page_of(title) for title in groups()]
        source[0] = _FIRST_CELL.sub(lambda cell: _NAME.sub(r"{py:obj}`\1 <mmstats.\1>`", cell[0]), source[0])
    if children:
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", "", *children, "```", ""])


def hide_constructor(app, what, name, value, options, signature, returns):
    """Users get results and do not make them. A distribution is called as PyMC's are."""
    if what == "class" and signature is not None and not interface.is_constructed(value):
        return "(name, ...)" if hasattr(value, "dist") else "", None
    return None


def describe_dist(app, what, name, value, options, lines):
    """In place of the text that it inherits from PyMC, which is about other arguments."""
    if what == "method" and name.endswith(".dist"):
        lines[:] = [
            "The distribution outside a model, with the parameters above and PyMC's usual options.",
            "",
        ]


def write_index(app, error):
    if error is None and app.builder.name == "html":
        shutil.copyfile(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.connect("builder-inited", write_reference)
    app.connect("source-read", add_navigation)
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("autodoc-process-docstring", describe_dist)
    app.connect("build-finished", write_index)
