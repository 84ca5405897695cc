"""Mathematics as MathML, which a browser draws without scripts or a network."""

import re

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml


def visit(writer, node):
    # Without braces, docutils would put an accented letter's subscript beneath it.
    code = re.sub(r"\\(hat|bar) ?(\\[a-zA-Z]+|\w)", r"{\g<0>}", node.astext())
    writer.body.append(tex2mathml(code, isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (visit, None), (visit, None))
