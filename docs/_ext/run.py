"""The `run` directive shows code and what it prints. A page's blocks share names."""

import contextlib
import io
import warnings
from pathlib import Path

from docutils import nodes
from sphinx.util.docutils import SphinxDirective


class Run(SphinxDirective):
    has_content = True
    optional_arguments = 1  # a script, in place of content

    def run(self):
        code = "\n".join(self.content)
        if self.arguments:
            code = Path(self.env.relfn2path(self.arguments[0])[1]).read_text()
        names = self.env.temp_data.setdefault("run_names", {})
        printed, scratch = io.StringIO(), self.env.doctreedir
        with (
            contextlib.redirect_stdout(printed),
            contextlib.chdir(scratch),
            warnings.catch_warnings(record=True) as caught,
        ):
            exec(compile(code, self.env.docname, "exec"), names)
        said = [f"{each.category.__name__}: {each.message}\n" for each in caught]
        output = ("".join(said) + printed.getvalue()).rstrip()
        blocks = [nodes.literal_block(code, code, language="python")]
        if output:
            blocks.append(nodes.literal_block(output, output, language="text"))
        return blocks


def setup(app):
    app.add_directive("run", Run)
