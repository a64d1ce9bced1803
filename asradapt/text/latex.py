"""What a reader sees of a LaTeX source, apart from its formulas."""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

from pylatexenc import latexwalker
from pylatexenc.latex2text import LatexNodes2Text
from pylatexenc.macrospec import EnvironmentSpec, MacroSpec

# The arguments of commands: "[" is optional, "{" is not shown, "T" is text, and "P" a paragraph.
_COMMANDS = {
    "T": "emph text textbf textit textmd textrm textsc textsf textsl texttt textup mbox underline",
    "*[P": "title subtitle author institute part chapter section subsection subsubsection "
    "paragraph subparagraph frametitle framesubtitle caption footnote note keywords",
    "[{T": "textcolor colorbox href hyperlink hypertarget foreignlanguage rotatebox scalebox "
    "parbox raisebox",
    "{{T": "multicolumn multirow resizebox fcolorbox",
    "[T": "hyperref",
    "T{": "texorpdfstring",
    "*[[{": "label ref pageref eqref autoref cref Cref cite citep citet citeauthor autocite "
    "parencite textcite footcite nocite bibitem url input include includegraphics "
    "includepdf lstinputlisting usepackage documentclass usetheme usecolortheme "
    "usefonttheme useinnertheme useoutertheme usetikzlibrary tikzset lstset hypersetup "
    "geometry graphicspath bibliography bibliographystyle addbibresource color pagecolor "
    "rowcolor cellcolor vspace hspace column pagestyle thispagestyle pagenumbering "
    "selectlanguage index cline cmidrule phantom ensuremath date setbeamercovered "
    "usebeamercolor usebeamerfont captionsetup tikz ce",
    "[{{": "setlength addtolength setcounter addtocounter setbeamercolor setbeamerfont fontsize "
    "rule inputminted setbeamertemplate",
    "{{{": "definecolor addcontentsline",
    "*{[[{": "newcommand renewcommand providecommand DeclareMathOperator newtheorem",
}
_ENVIRONMENTS = {
    "[": "frame columns figure figure* table table* itemize enumerate description algorithm",
    "[{": "column minipage tabular longtable multicols subfigure thebibliography otherlanguage "
    "beamercolorbox adjustbox textblock textblock* spacing",
    "{[{": "tabularx tabular*",
    "[{[{": "wrapfigure",
}
_UNSEEN = re.compile(
    "(?:comment|tikzpicture|tikzcd|pgfpicture|picture|axis|filecontents|equation|eqnarray|align|"
    r"alignat|flalign|gather|multline|displaymath|math)\*?"
)
_CODE = re.compile(
    r"\\begin\{(?P<name>lstlisting|[vV]erbatim|minted)\}(?:\[[^\]]{0,500}\])?(?:(?<!atim\})\{\w+\})?"
    r"(?P<code>.*?)(?:\\end\{(?P=name)\}|\Z)"
    r"|\\(?:verb\*?|lstinline(?:\[[^\]\n]{0,99}\])?|mintinline\{\w+\})"
    r"(?:\{(?P<braced>[^{}\n]{0,200})\}|(?P<mark>[^\w\s])(?P<inline>[^\n]{0,200}?)(?P=mark))"
    r"|\\iffalse\b.*?(?:\\fi\b|\\else\b|\Z)|(?P<escaped>\\[\\%])|%[^\n]*\n?[ \t]*",
    re.DOTALL,
)
_OVERLAY = re.compile(r"(?<=[A-Za-z}\]])<(?:[-+\d,.()| @:]|alert|handout|beamer){1,40}>")
_LENGTH = re.compile(
    r"\\(?:[vh]skip|kern|itemsep|par(?:skip|indent))[ =]*-?[\d.]+ ?(?:pt|e[mx]|[cm]m|in)"
)
_SHORTHAND = re.compile(
    r"\\(?:newcommand\*?|def)\{?\\([A-Za-z]+)\}?\{((?:[^{}#]|\{[^{}#]{0,99}\}){0,99}?)\}"
)
_TITLE = ("title", "subtitle", "author", "institute")
_SHOWN = {name: kinds for kinds, names in _COMMANDS.items() for name in names.split()}
_CODE_START = "\ue000"


def latex_text(source: str) -> str:
    """The title and the body. Files that it includes are not opened."""
    code: list[str] = []

    def set_aside(match: re.Match[str]) -> str:
        if not (own := match["code"] or match["braced"] or match["inline"]):
            return match["escaped"] or ""
        code.append(f"\n\n{own}\n\n" if match["code"] else own)
        return f"{_CODE_START}{len(code) - 1}{_CODE_START}"

    source = _CODE.sub(set_aside, source.replace(_CODE_START, ""))
    source = _LENGTH.sub("", _OVERLAY.sub("", source))
    shorthands = {name: text for name, text in _SHORTHAND.findall(source) if len(text) < 100}
    source = re.sub(
        r"\\([A-Za-z]+)",
        lambda m: f"{{{shorthands[m[1]]}}}" if m[1] in shorthands else m[0],
        _SHORTHAND.sub("", source),
    )
    preamble, _, body = source.partition("\\end{document}")[0].rpartition("\\begin{document}")
    titles = [node for node in _parsed(preamble) if getattr(node, "macroname", "") in _TITLE]
    text = "".join(_texts([*titles, *_parsed(body)]))
    return re.sub(rf"{_CODE_START}(\d+){_CODE_START}", lambda match: code[int(match[1])], text)


def _parsed(source: str) -> list[Any]:
    return list(latexwalker.LatexWalker(source, _context()).get_latex_nodes()[0])


@cache
def _context() -> Any:
    context = latexwalker.get_default_latex_context_db()
    macros = [MacroSpec(name, re.sub("[TP]", "{", kinds)) for name, kinds in _SHOWN.items()]
    environments = [
        EnvironmentSpec(name, kinds)
        for kinds, names in _ENVIRONMENTS.items()
        for name in names.split()
    ]
    context.add_context_category("shown", macros, environments, prepend=True)
    return context


@cache
def _letters() -> LatexNodes2Text:
    """It knows accents and symbols. For whole documents it writes options, labels and `<cit.>`."""
    return LatexNodes2Text()


def _texts(nodes: Sequence[Any]) -> Iterator[str]:
    before = None
    for node in filter(None, nodes):
        if isinstance(node, latexwalker.LatexCharsNode):
            is_option = (
                isinstance(before, latexwalker.LatexMacroNode) and not before.macro_post_space
            )
            yield re.sub(r"^\[[^\]]*\]", "", node.chars) if is_option else node.chars
        elif isinstance(node, latexwalker.LatexGroupNode):
            # Two groups in a row are the arguments of a command that we do not know.
            yield " " * isinstance(before, latexwalker.LatexGroupNode)
            yield from _texts(node.nodelist)
        elif isinstance(node, latexwalker.LatexEnvironmentNode):
            shown = [] if _UNSEEN.fullmatch(node.environmentname) else node.nodelist
            has_title = bool(shown) and isinstance(shown[0], latexwalker.LatexGroupNode)
            for part in shown[:has_title], shown[has_title:]:
                yield re.sub(r"^\[[^\]]*\]", "", "".join(_texts(part))).join(["\n\n"] * 2)
        elif isinstance(node, latexwalker.LatexMacroNode):
            yield from _command_texts(node)
        elif isinstance(node, latexwalker.LatexSpecialsNode):
            yield "\n" if node.specials_chars == "&" else _letters().node_to_text(node)
        elif isinstance(node, latexwalker.LatexMathNode):
            yield " "
        before = node


def _command_texts(node: Any) -> Iterator[str]:
    arguments = node.nodeargd.argnlist if node.nodeargd else []
    if node.macroname in _SHOWN:
        for kind, argument in zip(_SHOWN[node.macroname], arguments):
            if kind in "TP":
                yield "".join(_texts([argument])).join(["\n\n" * (kind == "P")] * 2)
    elif node.macroname in ("item", "par", "and"):
        yield "\n\n" + "".join(_texts(arguments)) + " "
    elif node.macroname in ("TeX", "LaTeX"):
        yield f"{node.macroname}{node.macro_post_space}"
    elif node.macroname not in ("maketitle", "today"):
        text = _letters().node_to_text(node)
        yield text if text or node.macroname in "-/@" else node.macro_post_space
