"""MkDocs hooks that copy the project's other files into the manual, where a page links to them.

The pages also have to work as plain Markdown in a clone, so they link to examples and credits outside docs/.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
LINK_UPWARDS = re.compile(r"(?<=\]\()\.\./[^)#]+")


def outside_docs(page: File, link: str) -> str | None:
    """Return the link's target as a path from the project's root, or None if it lies in docs/."""
    target = posixpath.normpath(posixpath.join("docs", posixpath.dirname(page.src_uri), link))
    return None if target.startswith("docs/") else target


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = files.documentation_pages()
    targets = {outside_docs(page, link) for page in pages for link in LINK_UPWARDS.findall(page.content_string)}
    for target in sorted(filter(None, targets)):
        if (ROOT / target).is_file():  # else MkDocs reports the broken link
            files.append(File.generated(config, f"project/{target}", abs_src_path=str(ROOT / target)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    def redirected(link: re.Match[str]) -> str:
        target = outside_docs(page.file, link[0])
        return link[0] if target is None else "../" * page.file.src_uri.count("/") + f"project/{target}"

    return LINK_UPWARDS.sub(redirected, markdown)
