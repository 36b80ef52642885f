"""Sphinx's settings. `make docs` builds the site."""

import cdconf

project = "cdconf"
release = cdconf.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
default_role = "code"
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
smartquotes = False
html_theme = "furo"
html_title = f"cdconf {release}"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]
