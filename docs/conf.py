"""The settings of the manual's site, which ``make docs`` builds."""

from ipsurrogate import __version__

project, release = "ipsurrogate", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
exclude_patterns = ["_build"]
templates_path = ["_templates"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "py:obj"  # A name between single backquotes links to its page, if it has one.
autodoc_typehints = "none"  # The docstrings give the types in words.
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
autosummary_filename_map = {  # Some file systems take these for the classes of the same name.
    f"ipsurrogate.{name}": f"ipsurrogate.{name}-function" for name in ("curve", "design", "pinching", "sensitivity")
}

html_theme, html_title = "furo", f"ipsurrogate {release}"
html_show_copyright = False
