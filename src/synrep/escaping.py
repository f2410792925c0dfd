"""Keeping users' text as text in the formats that we write."""

import re

_FORMULA_START = re.compile(r"\s*[=+\-@]|['\t\r]")
_PLAIN_NUMBER = re.compile(r"-\d+(\.\d+)?")
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{character: "\\" + character for character in "&%$#_{}"},
}


def for_spreadsheet(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run, or that starts with one."""
    risky = _FORMULA_START.match(text) and not _PLAIN_NUMBER.fullmatch(text)
    return "'" + text if risky else text


def for_markdown(text: str) -> str:
    # An underscore inside a word, as in mean_y1, means nothing to Markdown.
    return re.sub(r"([\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(text.split()))


def for_latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in " ".join(text.split()))
