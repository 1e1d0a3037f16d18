"""Sphinx's settings. `make docs` builds the site."""

import sys
from importlib import metadata
from pathlib import Path

from pygments.lexers import TextLexer

sys.path.append(str(Path(__file__).parent))

project = "simstudy"
release = metadata.version("simstudy")
html_theme = "furo"
html_show_copyright = False
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
default_role = "literal"
# Types are given in words, such as "list of str", and are no links.
napoleon_use_rtype = False
nitpick_ignore_regex = [("py:class", ".*")]


def setup(app):
    import generate

    app.add_lexer("output", TextLexer)
    generate.all_pages()
