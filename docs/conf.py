"""How `make docs` builds the manual. Its source is the whole checkout, so links work in both."""

from graftsim import __version__

project, release = "graftsim", __version__
root_doc = "docs/index"
include_patterns = ["*.md", "docs/**", "examples/**"]
exclude_patterns = [".*", "build", "results"]
suppress_warnings = ["misc.highlighting_failure"]  # Pygments has no colours for CSV.

extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_enable_extensions = ["html_image"]
myst_heading_anchors = 4
default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints_format = "short"

html_theme = "furo"
html_title = "graftsim"
html_show_copyright = False
html_copy_source = False
