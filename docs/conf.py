"""Sphinx builds the manual's site with these settings. The site needs no network."""

import sys
from pathlib import Path

from sphinx.application import Sphinx

import gpsav_mpi

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "gpsav-mpi"
release = gpsav_mpi.__version__
extensions = ["myst_parser", "site_api", "site_formulas", "site_links"]

# Read the pages as a code host does.
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = False
myst_fence_as_directive = ["math"]
myst_heading_anchors = 6
smartquotes = False

add_module_names = False
maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # a page opened from a file may not fetch the others
html_domain_indices = False
html_use_index = False


def setup(app: Sphinx) -> None:
    """Read every page in every build, so that a warning is repeated until it is mended."""
    app.connect("env-get-outdated", lambda app, env, *changes: env.found_docs)
