"""A comparison's tables as Markdown and LaTeX, in which users' names stay text."""

import re
import unicodedata

from edgecache.eval.reports.table import Table, heading, opening, padded, tables
from edgecache.eval.stats.results import Results
from edgecache.inputs.printable import printable

# Besides CommonMark's syntax: GitHub's bare links, formulas, mentions and emoji.
_MARKDOWN_SYNTAX = re.compile(r"[\\`*_\[\]<>|&~$#@^{}]|:(?=\S)|(?<=www)\.", re.IGNORECASE)
_LIST_MARKER = re.compile(r"^(\d*)([-+=.)])")

_LATEX_SYMBOLS = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    # After \\ or \midrule these would be read as an option.
    **{c: f"{{{c}}}" for c in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    '"': r"\texttt{\char34}",
}
_LATEX_LETTERS = re.compile(r"[ -~]|(?![ÐÞðþ])[À-ÿ]")  # what every font encoding has
_GREEK_LETTERS = re.compile("[\u03b1-\u03be\u03c0-\u03c9]")  # the small ones but omicron


def as_markdown(comparison: Results) -> str:
    """GitHub's dialect, with the notes below."""
    blocks = list(map(_paragraph, [heading(comparison), *opening(comparison)]))
    for table in tables(comparison):
        blocks += [_markdown_table(table), *map(_paragraph, (table.legend, *table.remarks))]
    return "\n\n".join([*blocks, *map(_paragraph, comparison.notes)]) + "\n"


def as_latex(comparison: Results) -> str:
    """Tabulars with the notes as comments: the float and its caption are the author's."""
    notes = [heading(comparison), *opening(comparison), *comparison.notes]
    notes.append("Needs the package booktabs.")
    tabulars = "\\par\\medskip\n".join(map(_tabular, tables(comparison)))
    return "".join(map(_comment, notes)) + tabulars


def _markdown(text: str) -> str:
    # GitHub finds an address even across escapes, but not across a comment.
    return _MARKDOWN_SYNTAX.sub(r"\\\g<0>", text).replace("@", "@<!-- -->")


def _paragraph(text: str) -> str:
    return _LIST_MARKER.sub(r"\1\\\2", _markdown(printable(text).strip()))


def _markdown_table(table: Table) -> str:
    cells = [list(map(_markdown, row)) for row in (table.header, *table.rows)]
    header, *rows = padded(cells, table.text_columns)
    rule = [
        "-" * len(cell) if column < table.text_columns else "-" * max(len(cell) - 1, 1) + ":"
        for column, cell in enumerate(header)
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def _latex(text: str) -> str:
    escaped = "".join(map(_latex_character, unicodedata.normalize("NFC", text)))
    return re.sub(r"([-,])(?=\1)", r"\1{}", escaped)  # two of these would join into one sign


def _latex_character(character: str) -> str:
    """pdfLaTeX stops at a character that its fonts lack, so that is written as its code point."""
    if _LATEX_LETTERS.match(character):
        return _LATEX_SYMBOLS.get(character, character)
    if _GREEK_LETTERS.match(character):
        name = unicodedata.name(character).split()[-1].lower()
        return f"$\\{name.replace('lamda', 'lambda')}$"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def _comment(text: str) -> str:
    return f"% {printable(text).encode('ascii', 'backslashreplace').decode()}\n"


def _tabular(table: Table) -> str:
    def number(cell: str) -> str:
        return re.sub(r"(?<!e)[-+]", r"$\g<0>$", _latex(cell))

    names = table.text_columns
    cells = [[*map(_latex, row[:names]), *map(number, row[names:])] for row in table.rows]
    header, *rows = (
        " & ".join(row) + r" \\" for row in padded([list(map(_latex, table.header)), *cells], names)
    )
    columns = "l" * names + "r" * (len(table.header) - names)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule", *rows]
    comments = "".join(map(_comment, (table.legend, *table.remarks)))
    return comments + "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])
