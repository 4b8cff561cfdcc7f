"""Checks an SBML file's XML, and cuts it down to what the C library need see.

libsbml recurses without bound, and follows what a file declares. So Python's expat goes first: it
refuses a DOCTYPE, where all entities are declared, and anything too large or deep. It also refuses
the numbers that libsbml would misread.
"""

import re
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from stimodels.errors import LimitError, ModelError, located, quoted
from stimodels.files.text import read_text
from stimodels.sbml import annotation, refusals
from stimodels.sbml.refusals import unsupported

_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*>")
_CORE = re.compile(r"http://www\.sbml\.org/sbml/level\d(/version\d(/core)?)?")
_MATHML = "http://www.w3.org/1998/Math/MathML"
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d/(\w+)/.*")
_DRAWINGS = ("layout", "render")
_REMARKS = ("notes", "annotation", "annotation-xml", "message")

# What a <cn> may hold, by its type, with a | for <sep/>. libsbml reads "1,5" as 1, with no error.
_WHOLE, _DECIMAL = r"\s*+[-+]?[0-9]++\s*+", r"\s*+[-+]?[0-9]*+\.?[0-9]*+"
_NUMBERS = {
    "integer": _WHOLE,
    "rational": rf"{_WHOLE}\|{_WHOLE}",
    "e-notation": rf"{_DECIMAL}\s*+\|{_WHOLE}",
    "real": rf"{_DECIMAL}([eE][-+]?[0-9]++)?\s*+",
}


class Screened(NamedTuple):
    xml: str  # without notes, annotations and drawings, and with each line where it was
    annotation: str  # the text of Fadeout's own


def screen(path: Path) -> Screened:
    text = read_text(path, most_bytes=refusals.FILE_BYTES)
    # The text is decoded already, whatever encoding it declares.
    text = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text)
    return _Screen(text.encode()).run()


class _Screen:
    def __init__(self, content: bytes) -> None:
        self.content, self.parser = content, expat.ParserCreate("utf-8", " ")
        self.open: list[str] = []
        self.kept, self.own = [b'<?xml version="1.0" encoding="UTF-8"?>'], list[str]()
        self.position, self.is_cutting = 0, False
        self.cut_depth = 0  # of the element that is being left out
        self.number: dict[str, str] = {}  # the attributes of the last <cn>
        self.digits: list[str] = []
        self.elements = self.ids = self.terms = self.prefixes = 0

    def run(self) -> Screened:
        parser = self.parser
        parser.StartDoctypeDeclHandler = self.doctype
        parser.StartNamespaceDeclHandler = self.prefix
        parser.StartElementHandler, parser.EndElementHandler = self.start, self.end
        parser.CharacterDataHandler = self.characters
        try:
            parser.Parse(self.content, True)
        except expat.ExpatError as error:
            raise ModelError(
                f"line {error.lineno}: this is not valid XML ({expat.ErrorString(error.code)}). "
                "Export it again as SBML or, if it is a model file, end its name in .toml."
            ) from None
        xml = b"".join([*self.kept, self.content[self.position :]])
        return Screened(xml.decode(), "".join(self.own))

    def doctype(self, *_: object) -> None:
        raise unsupported("a DOCTYPE or XML entities", "SBML needs neither: remove <!DOCTYPE ...>.")

    def prefix(self, *_: object) -> None:
        self.prefixes += 1

    def start(self, name: str, attributes: dict[str, str]) -> None:
        space, _, tag = name.rpartition(" ")
        self.open.append(name)
        if len(self.open) == 1 and not (tag == "sbml" and _CORE.fullmatch(space)):
            raise ModelError(
                f"this is not SBML: it begins with {quoted(tag)}, and not with <sbml> in SBML's "
                "namespace."
            )
        with located(f"line {self.parser.CurrentLineNumber}"):
            self.count(attributes)
            if self.cut_depth:
                return
            if tag in _REMARKS or _package(space) in _DRAWINGS:
                self.cut_depth = len(self.open)
            else:
                _refuse_packages(space, attributes)
        if tag == "cn":
            self.number, self.digits = attributes, []
        elif tag == "sep":
            self.digits.append("|")
        self.turn(cutting=bool(self.cut_depth))

    def end(self, name: str) -> None:
        if not self.cut_depth:
            if name == f"{_MATHML} cn":
                with located(f"line {self.parser.CurrentLineNumber}"):
                    _check_number("".join(self.digits), self.number)
            self.turn(cutting=False)
        elif self.cut_depth == len(self.open):
            self.cut_depth = 0
        self.open.pop()

    def characters(self, text: str) -> None:
        if self.open[-1] == f"{annotation.NAMESPACE} {annotation.TAG}":
            self.own.append(text)
        elif self.open[-1] == f"{_MATHML} cn":
            self.digits.append(text)

    def turn(self, *, cutting: bool) -> None:
        """Start or stop leaving text out, at the tag that is being read."""
        if cutting != self.is_cutting:
            passed = self.content[self.position : self.parser.CurrentByteIndex]
            self.kept.append(passed if cutting else b"\n" * passed.count(b"\n"))
            self.position, self.is_cutting = self.parser.CurrentByteIndex, cutting

    def count(self, attributes: dict[str, str]) -> None:
        self.elements += 1
        id_ = "" if self.cut_depth else attributes.get("id", "")
        self.ids += bool(id_)
        self.terms = self.terms + 1 if f"{_MATHML} math" in self.open[:-1] else 0
        for count, limit, what in (
            (len(self.open), refusals.DEPTH, "levels of nesting"),
            (self.elements, refusals.ELEMENTS, "elements"),
            (self.ids, refusals.IDS, "ids"),
            (len(id_), refusals.ID_LENGTH, "characters in an id"),
            (self.terms, refusals.FORMULA_TERMS, "elements in one formula"),
            (len(attributes) + self.prefixes, refusals.ATTRIBUTES, "attributes of one element"),
        ):
            if count > limit:
                raise LimitError(f"the file is past the limit of {limit:,} {what}.")
        self.prefixes = 0


def _check_number(text: str, attributes: dict[str, str]) -> None:
    if attributes.get("base", "10").strip() != "10":
        raise unsupported("a number in a base other than 10")
    kind = attributes.get("type", "real")
    if kind in _NUMBERS and not re.fullmatch(_NUMBERS[kind], text):
        shown = quoted(" ".join(text.replace("|", "<sep/>").split()))
        raise ModelError(f"{shown} is not a number of the type {kind}. Correct it, or its type.")


def _package(space: str) -> str:
    found = _PACKAGE.fullmatch(space)
    return found[1] if found else space


def _refuse_packages(space: str, attributes: dict[str, str]) -> None:
    """A package counts if it is used, or if the file says that it is required."""
    used = [] if space == _MATHML else [space]
    for name, value in attributes.items():
        owner, _, key = name.rpartition(" ")
        if _PACKAGE.fullmatch(owner) and (key != "required" or value.strip() in ("true", "1")):
            used.append(owner)
    for each in used:
        if not _CORE.fullmatch(each) and _package(each) not in _DRAWINGS:
            raise unsupported(
                f"the SBML package {quoted(_package(each))}", "Export the model as core SBML."
            )
