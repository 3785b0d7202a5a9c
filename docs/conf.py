"""The manual as a site. In the top folder, run `sphinx-build --conf-dir docs . site`."""

from importlib.metadata import version as installed

from docutils import nodes
from latex2mathml.converter import convert

project, version = "pyfrndp", installed("pyfrndp")
html_title, html_theme = f"{project} {version}", "furo"
html_show_copyright = html_copy_source = False
root_doc = "docs/index"
include_patterns = ["*.md", "docs/*", "julia/README.md", "pyfrndp/case/bundled/*/*.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
default_role, autodoc_typehints, autodoc_member_order = "code", "none", "bysource"
napoleon_use_ivar = True
html_math_renderer = "mathml"


def setup(app):
    """Equations become MathML, so that the site needs no script from elsewhere."""

    def writer(display):
        def write(translator, node):
            translator.body.append(convert(node.astext(), display=display))
            raise nodes.SkipNode

        return write, None

    app.add_html_math_renderer("mathml", writer("inline"), writer("block"))
