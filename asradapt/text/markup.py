"""What a reader sees of HTML, Markdown and notebooks, apart from their formulas."""

import json
import re
from collections.abc import Iterator

from lxml import etree
from markdown_it import MarkdownIt

_UNSEEN = {
    "script", "style", "template", "noscript", "math", "annotation", "defs", "desc",
    "metadata", "title", "select", "iframe", "object", "rt", "rp", "mjx-container",
}  # fmt: skip
_INLINE = {
    "a", "abbr", "b", "bdi", "bdo", "big", "cite", "code", "del", "dfn", "em", "font", "i", "ins",
    "kbd", "mark", "q", "s", "samp", "small", "span", "strike", "strong", "sub", "time", "tspan",
    "tt", "u", "var", "wbr",
}  # fmt: skip
# Browsers show what follows these, as in pages that were joined, but libxml2 drops it.
_PAGE_END = re.compile(r"</(?:body|html)\s*>", re.IGNORECASE)
_HIDING_STYLE = re.compile(r"display\s*:\s*none|visibility\s*:\s*hidden", re.IGNORECASE)
_HIDING_CLASSES = {"katex", "math", "sr-only", "visually-hidden", "headerlink"}
_FRONT_MATTER = re.compile(
    r"\A(---|\+\+\+) *\n(?P<fields>[\w-]+ ?[:=].*?)\n(?:\1|\.\.\.) *\n", re.DOTALL
)
_TITLE_FIELD = re.compile(r"^(?:sub)?title ?[:=] *[\"']?(.*?)[\"']?$", re.MULTILINE)
# "$5 and $10" is no formula: as in Pandoc, one has no space inside its dollars, or else a command.
_FORMULA = r"""\$\$(?:[^$]|\$(?!\$)){1,5000}\$\$ | \\\((?:[^\\]|\\[^()]){1,1000}\\\)
    | \\\[(?=[^\]]{0,200}[\\^_=])(?:[^\\]|\\[^\[\]]){1,5000}\\\]
    | \\begin\{(?P<name>[a-z]+\*?)\}(?:(?!\\begin\{(?P=name)\}).){0,5000}?\\end\{(?P=name)\}
    | (?<![\\\w])\$(?: [^\s$][^$\n]{0,500}(?<![\s\\])
        | (?=[^$\n]{0,500}[\\^_])(?!\d)[^$\n]{1,500}(?<!\\) )\$(?![\d({])"""
_PROSE_FORMULA = re.compile(_FORMULA, re.VERBOSE | re.DOTALL)
_CODE_OR_FORMULA = re.compile(
    r"(?P<code>^[ ]{0,8}(?P<fence>```|~~~).*?(?:^[ ]{0,8}(?P=fence)|\Z) | `[^`\n]{1,500}`) |"
    + _FORMULA,
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)
_DRAWN_FENCES = ("math", "latex", "tex", "mermaid", "dot", "graphviz", "plantuml", "tikz", "=")
# Pandoc's attributes and fenced divisions, and the marks of footnotes.
_EXTENSION = re.compile(
    r"\{:? ?(?:[#.][a-z][\w-]*|(?:width|height)=)[^{}\n]{0,200}\}|^:::.*|\[\^\w+\]:?", re.MULTILINE
)


def html_text(source: str) -> str:
    """Raises ValueError if elements are nested more than 2,048 deep."""
    parser = etree.HTMLParser(
        encoding="utf-8", huge_tree=True, remove_comments=True, remove_pis=True
    )
    source = _PAGE_END.sub("", source)
    root = etree.fromstring(source.encode(errors="replace"), parser) if source.strip() else None
    if any("depth" in error.message for error in parser.error_log):
        raise ValueError("its elements are nested more than 2,048 deep")
    if root is None:
        return ""
    pieces: list[str] = []
    prose: list[str] = []
    code_depth = 0
    walk = etree.iterwalk(root, ("start", "end"))
    for event, element in walk:
        if element.tag in ("pre", "code"):
            code_depth += 1 if event == "start" else -1
            pieces.append(_without_formulas("".join(prose)))
            prose.clear()
        text = element.text if event == "start" else element.tail
        if event == "start" and _is_hidden(element):
            walk.skip_subtree()
            text = " "
        gap = {"br": "\n" * (event == "start"), "sup": " ", "img": " "}.get(element.tag, "\n\n")
        (pieces if code_depth else prose).append(gap * (element.tag not in _INLINE) + (text or ""))
    text = "".join([*pieces, _without_formulas("".join(prose))])
    return re.sub(r"\n\s*\n", "\n\n", text).strip()


def markdown_text(source: str) -> str:
    """With its code blocks, and the title of its front matter."""
    if front := _FRONT_MATTER.match(source):
        source = "\n\n".join([*_TITLE_FIELD.findall(front["fields"]), source[front.end() :]])
    source = _CODE_OR_FORMULA.sub(lambda match: match["code"] or "\u00a0", source)
    markdown = MarkdownIt().enable(["table", "strikethrough"])
    tokens = markdown.parse(source)
    for token in tokens:
        if token.type == "fence" and token.info.strip("{ ").startswith(_DRAWN_FENCES):
            token.content = ""
        for child in token.children or ():
            if child.type == "text":
                child.content = _EXTENSION.sub("", child.content)
    return html_text(markdown.renderer.render(tokens, markdown.options, {}))


def notebook_text(source: str) -> str:
    """The text and the code of a Jupyter notebook's cells. Their outputs are mostly data."""
    return "\n\n".join(_cell_texts(json.loads(source)))


def _cell_texts(notebook: dict) -> Iterator[str]:
    sheets = notebook.get("worksheets", [notebook])
    if not all("cells" in sheet for sheet in sheets):
        raise ValueError("it has no cells")
    for cell in (cell for sheet in sheets for cell in sheet["cells"]):
        text = "".join(cell.get("source", cell.get("input", "")))
        if cell["cell_type"] != "raw":
            yield text if cell["cell_type"] == "code" else markdown_text(text)


def _is_hidden(element: etree._Element) -> bool:
    return (
        element.tag in _UNSEEN
        or element.get("hidden") is not None
        or _HIDING_STYLE.search(element.get("style", "")) is not None
        or (
            element.tag not in ("html", "body")
            and not _HIDING_CLASSES.isdisjoint(element.get("class", "").split())
        )
    )


def _without_formulas(text: str) -> str:
    return _PROSE_FORMULA.sub(" ", text)
