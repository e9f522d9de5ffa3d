"""Sphinx settings for the manual."""

project = "pysampling"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
autodoc_default_options = {"members": True}
autodoc_typehints = "none"
napoleon_use_ivar = True
html_theme_options = {"page_width": "1150px"}
html_show_copyright = False
