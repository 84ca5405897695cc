import sys
from pathlib import Path

import panelkit

sys.path.append(str(Path(__file__).parent / "_ext"))

project = "panelkit"
author = copyright = "the panelkit developers"
release = panelkit.__version__
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.doctest",
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
    "run",
]
exclude_patterns = ["_build"]
default_role = "py:obj"
html_theme = "furo"
autodoc_typehints = "none"
numpydoc_show_class_members = False
doctest_global_setup = "import panelkit as pk"
plot_include_source = True
plot_formats = ["png"]
plot_html_show_source_link = plot_html_show_formats = False
