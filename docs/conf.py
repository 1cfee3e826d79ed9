"""Builds the manual into a site: python -m sphinx docs site."""

from obspy_interf import __version__

project = "obspy_interf"
release = __version__
copyright = "The obspy_interf developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True}
napoleon_custom_sections = [("Attributes", "params_style")]  # which allows several names on a line
default_role = "py:obj"
