"""Find the code that a message suggests."""

import ast
import re
import warnings
from contextlib import suppress

from bandvar import BandedVARWarning

_LITERAL = r"""'[^']*'|"[^"]*"|\[[^\]]*\]|-?\d+(?:\.\d+)?|True|False|None"""


def said(call):
    """The text of the error that a call raises, or else of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            call()
        except (ValueError, TypeError, MemoryError, NotImplementedError) as error:
            return str(error)
    return " ".join(str(x.message) for x in caught if x.category is BandedVARWarning)


def code(message, start=r"[A-Za-z_]\w*[.(]"):
    """Each longest piece of Python that begins with `start`, and has no blank to fill in."""
    found, end = [], 0
    for match in re.finditer(rf"(?<![\w.'\"]){start}", message):
        ends = [
            x.end() for x in re.finditer(r"[)\]](\.\w+)?|\.T\b", message) if x.end() > match.start()
        ]
        for stop in reversed(ends) if match.start() >= end else ():
            piece = message[match.start() : stop]
            with suppress(SyntaxError, ValueError):
                (statement,) = ast.parse(piece).body
                if not isinstance(
                    getattr(statement, "value", None), ast.Call | ast.Subscript | ast.Attribute
                ):
                    continue
                if not re.search(r"[)\]]\. [A-Z]", piece):
                    found, end = found + [piece] * ("..." not in piece), stop
                    break
    return found


def keywords(message, name):
    """Each value that a message gives for the argument `name`."""
    pattern = rf"\b{name}=((?:{_LITERAL})(?: or (?:{_LITERAL}))*)"
    groups = re.findall(pattern, message)
    return [ast.literal_eval(x) for group in groups for x in re.findall(_LITERAL, group)]
