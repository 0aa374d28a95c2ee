"""Sphinx configuration."""

import logging
import os

import nx_multicommodity

project = "nx-multicommodity"
copyright = "2026, the nx-multicommodity developers"
release = nx_multicommodity.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.intersphinx",
    "sphinx.ext.viewcode",
    # Copies MathJax into the build, so that formulas need no network.
    "sphinx-mathjax-offline",
    "numpydoc",
    "matplotlib.sphinxext.plot_directive",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
default_role = "py:obj"

add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
numpydoc_show_class_members = False

plot_include_source = True
plot_pre_code = ""
plot_rcparams = {"figure.figsize": (8, 3.6), "figure.constrained_layout.use": True}
plot_apply_rcparams = True
plot_formats = [("png", 120)]
plot_html_show_formats = False
plot_html_show_source_link = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "ignore_pattern": "quickstart",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "capture_repr": (),
    "thumbnail_size": (600, 360),
}

# The notice that numba compiles would show as the output of an example.
logging.getLogger("nx_multicommodity").setLevel(logging.ERROR)

# These pages have no others below them.
single_pages = "tutorial", "recipes", "theory", "contributing"

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_sourcelink = False
html_theme_options = {
    "navbar_align": "left",
    "header_links_before_dropdown": 7,
    "show_prev_next": False,
    # Elsewhere, tables and signatures need the width.
    "secondary_sidebar_items": {page: ["page-toc"] for page in single_pages},
}
html_sidebars = {page: [] for page in single_pages}

# The build uses the network only if asked to, and does not fail for want of it.
if os.environ.get("NXM_DOCS_ONLINE"):
    intersphinx_mapping = {
        "python": ("https://docs.python.org/3", None),
        "networkx": ("https://networkx.org/documentation/stable", None),
    }
intersphinx_timeout = 10
logging.getLogger("sphinx.sphinx.ext.intersphinx").addFilter(
    lambda record: "failed to reach any of the inventories" not in str(record.msg)
)
