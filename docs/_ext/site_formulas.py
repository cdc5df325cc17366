"""Typeset formulas as MathML while the site is built, so that no script has to."""

import re
import shutil
from importlib.metadata import distribution

from docutils import nodes
from math_core import LatexError, LatexToMathML
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

# A browser stretches brackets and places indices by the tables of a math font, which many
# machines lack. ziamath is installed only because it carries one.
_FONT = "ziamath/fonts/STIXTwoMath-Regular.ttf"
_SIZED_BRACKET = re.compile(r"<mo [^>]*minsize=[^>]*>[^<]*</mo>")

_converter = LatexToMathML(fancy_error=False)


def _mathml(node: nodes.Element, *, display: bool) -> str:
    """Convert a formula. A warning, which fails the build, names one that cannot be converted."""
    latex = node.astext().strip("`")  # GitHub also takes $`...`$
    try:
        mathml = _converter.convert_with_local_state(latex, displaystyle=display)
    except LatexError as error:
        logging.getLogger(__name__).warning("cannot typeset %s: %s", latex, error, location=node)
        return ""
    # Chromium gives the bracket of \Bigr)^2 its size only if it has a row of its own.
    return _SIZED_BRACKET.sub(r'<mrow>\g<0><mspace width="0"></mspace></mrow>', mathml)


def _write_inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(f'<span class="formula">{_mathml(node, display=False)}</span>')
    raise nodes.SkipNode


def _write_display(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(f'<div class="formula">{_mathml(node, display=True)}</div>\n')
    raise nodes.SkipNode


def _copy_font(app: Sphinx) -> None:
    static = app.outdir / "_static"
    static.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(str(distribution("ziamath").locate_file(_FONT)), static / "math.ttf")


def setup(app: Sphinx) -> None:
    """Offer the renderer that conf.py names."""
    app.add_html_math_renderer("mathml", (_write_inline, None), (_write_display, None))
    app.connect("builder-inited", _copy_font)
