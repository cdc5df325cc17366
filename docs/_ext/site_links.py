"""Make the links to files outside docs/ work on the site.

A config, a script or the licence gets a page that shows its text. A link to a Markdown file that
a page includes, as index.md does README.md, leads to that page.
"""

import html
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docutils import nodes
from pygments.lexers import find_lexer_class_for_filename
from sphinx.application import Sphinx
from sphinx.builders.html import StandaloneHTMLBuilder
from sphinx.transforms.post_transforms import SphinxPostTransform

_CHECKOUT = Path(__file__).resolve().parents[2]

_shown: set[Path] = set()


def _page_of(file: Path) -> str:
    return f"checkout/{file.relative_to(_CHECKOUT).as_posix()}"


class _LinkToFiles(SphinxPostTransform):
    """Redirects the links that MyST would offer as downloads, or fail to find."""

    default_priority = 5  # before MyST resolves its links

    def run(self, **options: Any) -> None:
        includers = {name: page for page, names in self.env.included.items() for name in names}
        for link in list(self.document.findall(nodes.Element)):
            if (file := self._outside_file(link)) is None:
                continue
            if page := includers.get(self.env.path2doc(file) or ""):
                anchor = link.get("reftargetid") or link["reftarget"].partition("#")[2]
                link.attributes.update(refdomain="doc", reftarget=page, reftargetid=anchor)
            else:
                _shown.add(file)
                address = f"{_page_of(file)}.html"  # the manual's pages lie at the site's top
                link.replace_self(
                    nodes.reference("", "", *link.children, refuri=address, internal=True)
                )

    def _outside_file(self, link: nodes.Element) -> Path | None:
        if link.get("reftype") != "myst":
            return None
        if link["refdomain"] == "doc":
            file = self.env.srcdir / f"{link['reftarget']}.md"
        else:  # relative to the file that holds the link, which may be an included one
            file = Path(link.source or "").parent / link["reftarget"].partition("#")[0]
        file = file.resolve()
        return file if file.is_file() and not file.is_relative_to(self.env.srcdir) else None


def _file_pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    assert isinstance(app.builder, StandaloneHTMLBuilder)
    for file in sorted(_shown):
        lexer = find_lexer_class_for_filename(file.name)
        text = app.builder.highlighter.highlight_block(
            file.read_text(encoding="utf-8"), lexer.aliases[0] if lexer else "text", force=True
        )
        title = html.escape(file.relative_to(_CHECKOUT).as_posix())
        body = f'<h1>{title}</h1><div class="highlight-default">{text}</div>'
        yield _page_of(file), {"title": title, "body": body}, "page.html"


def setup(app: Sphinx) -> None:
    """Redirect the links, and write the pages that they lead to."""
    app.add_post_transform(_LinkToFiles)
    app.connect("html-collect-pages", _file_pages)
