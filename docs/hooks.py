"""MkDocs hooks that make a site of pages which are written to be read as plain files.

The README becomes the home page, and its list of pages the navigation. Files of the repository that a page links to
get pages of their own.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
LINK = re.compile(r"\]\((?![a-z]+:|#)([^)#]+)(#[^)]*)?\)")
SECTIONS = {
    "Walk-throughs": "walkthroughs",
    "How to": "how-to",
    "Reference": "reference",
    "Explanations": "explanations",
}


def on_config(config: MkDocsConfig) -> None:
    """A section for each folder, in the order of the README's list. A page that it leaves out comes last."""
    listed = re.findall(r"\]\(docs/([\w/-]+\.md)\)", _read(ROOT / "README.md").partition("## The manual")[2])
    others = sorted(page.relative_to(DOCS).as_posix() for page in DOCS.glob("*/*.md"))
    pages = list(dict.fromkeys(listed + others))
    sections = [{title: [page for page in pages if page.startswith(folder)]} for title, folder in SECTIONS.items()]
    config.nav = [{"Home": "index.md"}, *sections]


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Point every link at a page of the site. A link to nothing is left as it is, for MkDocs to report."""
    pages = {file.src_uri: DOCS / file.src_uri for file in files.documentation_pages()}
    pages["index.md"] = ROOT / "README.md"
    linked: set[Path] = set()
    for name, path in pages.items():
        text = _relink(_read(path), path.parent, name, linked)
        if name in files.src_uris:
            files.remove(files.src_uris[name])
        files.append(File.generated(config, name, content=text))
    for path in linked:
        files.append(
            File.generated(config, _source_page(path), content=_listing(path), inclusion=InclusionLevel.NOT_IN_NAV)
        )


def _relink(text: str, folder: Path, page: str, linked: set[Path]) -> str:
    """A page's text with its links as the site has them. Targets outside the manual are added to ``linked``."""

    def on_site(link: re.Match[str]) -> str:
        target = (folder / link[1]).resolve()
        if not target.exists():
            return link[0]
        if target == ROOT / "README.md":
            address = "index.md"
        elif target.is_relative_to(DOCS) and target.suffix != ".py":
            address = target.relative_to(DOCS).as_posix()
        else:
            linked.add(target)
            address = _source_page(target)
        return f"]({posixpath.relpath(address, posixpath.dirname(page) or '.')}{link[2] or ''})"

    return LINK.sub(on_site, text)


def _source_page(path: Path) -> str:
    return f"source/{path.relative_to(ROOT).as_posix()}.md"


def _listing(path: Path) -> str:
    """A page that shows one file, or the Python files of a folder."""
    shown = sorted(path.rglob("*.py")) if path.is_dir() else [path]
    parts = [f"# {path.relative_to(ROOT).as_posix()}"]
    for file in shown:
        if path.is_dir():
            parts.append(f"## `{file.relative_to(path).as_posix()}`")
        parts.append(f"`````{file.suffix.lstrip('.')}\n{_read(file)}`````")
    return "\n\n".join(parts)


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")
