"""Settings of the manual: ``sphinx-build -W docs build/html``."""

import bandvar

project = "bandvar"
author = "The bandvar developers"
release = version = bandvar.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
html_show_copyright = False
html_theme_options = {"page_width": "1100px", "description": "Banded VARs for statsmodels"}

add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
autodoc_inherit_docstrings = False
default_role = "code"
napoleon_use_ivar = True
napoleon_use_rtype = False
