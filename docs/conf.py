"""Settings of the manual: ``sphinx-build -W docs build/html``."""

import bandvar

project = "bandvar"
author = "The bandvar developers"
release = version = bandvar.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
smartquotes = False  # Values such as "bic" can then be copied into code.
html_show_copyright = False
html_theme_options = {
    "description": "Banded VARs for statsmodels",
    "page_width": "1280px",
    "body_max_width": "none",
}

add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
autodoc_inherit_docstrings = False
default_role = "code"
# Keep entries that describe several names, such as "lags, bandwidth", as they are written.
napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
