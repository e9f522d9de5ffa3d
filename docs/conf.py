"""Sphinx settings for the manual."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).with_name("extensions")))

project = "pysampling"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "reference",
]
myst_heading_anchors = 3
autodoc_default_options = {"members": True}
autodoc_typehints = "none"
add_module_names = False
toc_object_entries = False
# Unlike the default, this style reads "size, cost : float" as two names.
napoleon_custom_sections = [("Attributes", "params_style")]
html_theme_options = {"page_width": "1200px", "body_max_width": "950px", "code_font_size": "0.8em"}
html_show_copyright = False
