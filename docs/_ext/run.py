"""The `run` directive shows code and its output. A page's blocks share names.

As in a notebook, a last line that is a table or a plot is shown rendered. For a script,
the option ``:show:`` names what to render.
"""

import ast
import base64
import contextlib
import io
import warnings
from pathlib import Path
from typing import ClassVar

import matplotlib
from docutils import nodes
from sphinx.util.docutils import SphinxDirective


def rendered(value):
    if hasattr(value, "as_html"):
        return f'<div style="overflow-x:auto;font-size:.9em">{value.as_html()}</div>'
    from matplotlib import pyplot

    picture = io.BytesIO()
    value.figure.savefig(picture, format="png", dpi=130)
    pyplot.close(value.figure)
    source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
    return f'<img src="{source}" alt="The plot that the code above draws" width="640">'


class Run(SphinxDirective):
    has_content = True
    optional_arguments = 1  # a script, in place of content
    option_spec: ClassVar = {"show": str}

    def run(self):
        code = "\n".join(self.content)
        if self.arguments:
            code = Path(self.env.relfn2path(self.arguments[0])[1]).read_text()
        tree, shown = ast.parse(code), self.options.get("show", "None")
        if not self.arguments and isinstance(tree.body[-1], ast.Expr):
            shown = ast.unparse(tree.body.pop())
        names = self.env.temp_data.setdefault("run_names", {})
        printed, scratch = io.StringIO(), self.env.doctreedir
        with (
            contextlib.redirect_stdout(printed),
            contextlib.chdir(scratch),
            warnings.catch_warnings(record=True) as caught,
        ):
            exec(compile(tree, self.env.docname, "exec"), names)
            value = eval(shown, names)
            html = "" if value is None else rendered(value)
        said = [f"{each.category.__name__}: {each.message}\n" for each in caught]
        output = ("".join(said) + printed.getvalue()).rstrip()
        blocks = [nodes.literal_block(code, code, language="python")]
        if output:
            blocks.append(nodes.literal_block(output, output, language="text"))
        return [*blocks, nodes.raw("", html, format="html")]


def setup(app):
    matplotlib.use("Agg")
    app.add_directive("run", Run)
