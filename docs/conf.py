"""Sphinx settings. Neither building nor reading the manual needs a network."""

import sys
from pathlib import Path

import robustkit

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))

project = "robustkit"
author = copyright = "The robustkit developers"
version = release = robustkit.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
    "api_pages",
    "catalogue",
    "mathml",
]
exclude_patterns = ["_build", "benchmarks"]

myst_enable_extensions = ["colon_fence", "deflist", "dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # Quotes and dashes in a docstring are often code.

# A link to one of our own names must resolve. Other projects' names stay plain text.
nitpicky = True
nitpick_ignore_regex = [("py:.*", r"(?!robustkit\.).*")]
# In the `score` inherited from scikit-learn.
nitpick_ignore = [("std:ref", "accuracy_score"), ("std:ref", "r2_score")]
default_role = "py:obj"
autodoc_member_order = "groupwise"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "tutorials",
    "within_subsection_order": "tutorial_order.ReadingOrder",
    "abort_on_example_error": True,
    "capture_repr": (),  # Show what the script prints, and no more.
    "download_all_examples": False,
    "remove_config_comments": True,
    # The tutorial's own text may be unchanged while the library under it is not.
    "run_stale_examples": True,
    "write_computation_times": False,
}

html_theme = "furo"
html_title = f"robustkit {release}"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_sourcelink = False
