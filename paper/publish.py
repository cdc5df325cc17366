"""Copies the finished parts' pictures to docs/images/, and their tables into docs/paper.md."""

import re
import shutil

from .workspace import CHECKOUT, Workspace

_SLOT = re.compile(r"(<!-- result: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def update_docs(workspace: Workspace) -> None:
    def filled(slot: re.Match[str]) -> str:
        table = workspace.results / f"{slot[2]}.md"
        if not table.exists():
            print(f"No result for {slot[2]} yet; the page keeps its table.")
            return slot[0]
        return f"{slot[1]}\n{table.read_text(encoding='utf-8')}\n{slot[3]}"

    for picture in workspace.results.glob("*.png"):
        shutil.copyfile(picture, CHECKOUT / "docs/images" / picture.name)
    page = CHECKOUT / "docs/paper.md"
    page.write_text(_SLOT.sub(filled, page.read_text(encoding="utf-8")), encoding="utf-8")
    print(f"The results are in {page}")
