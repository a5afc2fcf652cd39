"""Finds the displayed equations of a LaTeX manuscript, and the comments that are meant for us."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from nonorth2q.algebra.parsing.display_rows import EQUALS, Equation, equations_in
from nonorth2q.algebra.parsing.tex_commands import DISPLAYS, INNER_DISPLAYS
from nonorth2q.algebra.parsing.tex_macros import (
    DEFINERS,
    MOST_TOKENS,
    Token,
    TokenStream,
    text_of,
    tokens_in,
)
from nonorth2q.algebra.printing.tex_letters import GREEK_COMMANDS
from nonorth2q.errors import InputError

MOST_FILES = 200

_DIRECTIVE = re.compile(r"%+\s*nonorth2q(\s+next)?\s*:(.*)", re.IGNORECASE)
_INCLUDERS = (r"\input", r"\include", r"\subfile", r"\import", r"\subimport")
_OTHER_DISPLAYS = {"IEEEeqnarray", "empheq", "dgroup", "darray", "xalignat", "numcases"}
_OTHER_DISPLAYS |= {"dseries", "subeqnarray", "subnumcases"}
# TeX allows these only in mathematics.
_MATH_ONLY = {r"\dagger", r"\sum", r"\frac", r"\hat", r"\tilde", r"\langle", r"\rangle", r"\left"}
_MATH_ONLY |= {"^", *(f"\\{name}" for name in GREEK_COMMANDS.values())}
# What authors call their own displays, such as \beq, \bea, \eqn and the environment myalign.
_DISPLAY_MACRO = re.compile(r"\\(?:b(?:e|ea|al|(?:eg)?eq\w*)|eq(?:n|na|s|a|uation)?)")
_DISPLAY_ENVIRONMENT = re.compile(r"^(?!subequations).*(?:^eq|eq[ns]?\*?$|equat|eqnarray|align)")
_UNKNOWN_DISPLAY = (
    "an equation stands here in a display that is not known; use equation or align, or define the "
    r'display with \newcommand or \newenvironment, or put "% nonorth2q: skip" before it'
)


class Directive(NamedTuple):
    """A comment "% nonorth2q: …" in a manuscript. With `is_local` it holds for one display only."""

    place: Token
    text: str
    is_local: bool


class Display(NamedTuple):
    """A displayed formula of a manuscript, with the equations in it.

    If they cannot be found, `problem` says why. An included file that was not read is reported in
    the same way.
    """

    place: Token
    equations: list[Equation]
    problem: str = ""


def displays_in(
    text: str, load: Callable[[str], tuple[str, str]] | None = None
) -> Iterator[Directive | Display]:
    r"""Yield the directives and the displays of a manuscript in their order.

    Args:
        text: the LaTeX source.
        load: returns the name and the text of a file that is named by \input or \include. Without
            it no file is read, and each such command gives a display with a problem.
    """
    stream, files, is_inline = TokenStream(text), 0, False
    displays = DISPLAYS | _OTHER_DISPLAYS
    prose, is_preamble = _Prose(), r"\begin{document}" in text
    for token in stream:
        name = token.text
        if directive := _directive(token):
            yield directive
        elif name in DEFINERS:
            stream.define(name)
        elif name in (r"\newenvironment", r"\renewenvironment"):
            displays |= _new_displays(stream)
        elif name == r"\iffalse":
            if not _skip_conditional(stream):
                yield Display(token, [], r"no \fi closes this \iffalse; put % before its lines")
        elif name == r"\ensuremath" or (is_inline and name in (r"\text", r"\mbox")):
            stream.argument()
        elif name in stream.macros and _has_structure(stream, name, set()):
            if not stream.expand(token):
                yield Display(token, [], _too_many_tokens(token))
                stream.budget = MOST_TOKENS
        elif name in _INCLUDERS:
            folder = _file_name(stream).rstrip("/") + "/" if name.endswith("import") else ""
            wanted, files = folder + _file_name(stream), files + 1
            try:
                if load is None or files > MOST_FILES:
                    raise InputError(
                        f"{name}{{{wanted}}} was not followed; pass --follow-inputs (for up to "
                        f'{MOST_FILES} files), or put "% nonorth2q: skip" before it'
                    )
                file, content = load(wanted)
                stream.put_back(list(tokens_in(content, file)))
            except InputError as error:
                yield Display(token, [], str(error))
        elif name == "$" and (is_inline or not stream.accept("$", skip_blanks=False)):
            is_inline = not is_inline
        elif name in (r"\(", r"\)"):
            is_inline = name == r"\("
        elif name in ("$", r"\["):
            yield from _display(stream, token, "$" if name == "$" else r"\]")
        elif name in (r"\begin", r"\end"):
            environment = text_of(stream.argument()).strip()
            is_preamble &= environment != "document"
            if environment in (*displays, "math"):
                is_inline = (name, environment) == (r"\begin", "math")
            if (name, environment) == (r"\end", "document"):
                return
            if name == r"\begin" and environment.rstrip("*") in displays:
                yield from _display(stream, token, environment)
            elif name == r"\begin" and not is_inline and _DISPLAY_ENVIRONMENT.search(environment):
                prose.note_mathematics(token)
        elif not (is_inline or is_preamble) and prose.shows_equation(token, stream):
            yield Display(token, [], _UNKNOWN_DISPLAY)


class _Prose:
    """Watches the text between the known displays for equations in a display that is not known."""

    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._last = Token("", 0)

    def shows_equation(self, token: Token, stream: TokenStream) -> bool:
        """Take in the next token, and return True if an equation has just become evident.

        That needs an equals sign on the same line as a sign of mathematics, or on a neighbouring
        one. Such a sign is a command of math mode, or a macro with the usual name of a display.
        Each run of such lines is reported once.
        """
        is_defined = token.text in stream.macros
        body = stream.macros[token.text].body if is_defined else [token]
        found = {"math" for x in body if x.text in _MATH_ONLY}
        if token.text in EQUALS:
            found.add("equals")
        elif token.text == "&" and stream.accept("="):
            found = {"math", "equals"}
        elif not is_defined and _DISPLAY_MACRO.fullmatch(token.text):
            found.add("math")
        return bool(found) and self._completes_equation(token, found)

    def note_mathematics(self, token: Token) -> None:
        """Record that an environment with the usual name of a display begins at this token."""
        self._seen, self._last = {"math"}, token

    def _completes_equation(self, token: Token, found: set[str]) -> bool:
        if token.file != self._last.file or token.line > self._last.line + 1:
            self._seen = set()
        before, self._seen, self._last = self._seen, self._seen | found, token
        return len(before) < len(self._seen) == 2


def _directive(token: Token) -> Directive | None:
    found = _DIRECTIVE.fullmatch(token.text) if token.text[0] == "%" else None
    return Directive(token, found[2].strip(), bool(found[1])) if found else None


def _new_displays(stream: TokenStream) -> set[str]:
    """Read a definition of an environment. Return a set with its name if it begins a display."""
    stream.accept("*")
    name = text_of(stream.argument()).strip()
    stream.optional()
    stream.optional()
    opening, _ = text_of(stream.argument()), stream.argument()
    return {name} if re.search(rf"\\\[|\$\$|\b(?:{'|'.join(DISPLAYS)})\b", opening) else set()


def _skip_conditional(stream: TokenStream) -> bool:
    r"""Pass the text after an \iffalse. Return False if it never ends."""
    depth = 1
    for token in stream:
        is_nested = token.text.startswith(r"\if") and token.text not in (r"\iff", r"\ifthenelse")
        depth += is_nested - (token.text == r"\fi")
        if not depth or (depth == 1 and token.text == r"\else"):
            return True
    return False


def _has_structure(stream: TokenStream, name: str, seen: set[str]) -> bool:
    r"""Whether a macro may begin mathematics or include a file, as \be often does."""
    seen.add(name)
    body = stream.macros[name].body
    return any(
        text in (r"\begin", r"\[", r"\(", r"\)", "$", r"\ensuremath", *_INCLUDERS)
        or (
            text in stream.macros
            and text not in seen
            and len(seen) < 100
            and _has_structure(stream, text, seen)
        )
        for text, _, _ in body
    )


def _file_name(stream: TokenStream) -> str:
    if stream.accept("{"):
        stream.put_back([Token("{", 0)])
        return text_of(stream.argument()).strip()
    letters = stream.argument()
    for token in stream:
        if token.text[0] in " %\\":
            stream.put_back([token])
            break
        letters.append(token)
    return text_of(letters)


def _too_many_tokens(call: Token) -> str:
    return (
        f"the macros here expand to more than {MOST_TOKENS:,} tokens; write out {call.text}, which "
        "may call itself"
    )


def _display(stream: TokenStream, start: Token, closing: str) -> Iterator[Directive | Display]:
    """Read one display with its macros expanded. Yield the comments for us in it, and then itself.

    `start` is the token that opened it, and `closing` is its environment or its closing delimiter.
    """
    tokens: list[Token] = []
    problem, is_closed = "", False
    stream.budget, depth = MOST_TOKENS, 0
    if closing.rstrip("*") == "alignat":
        stream.argument()
    for token in stream:
        name = token.text
        if name[0] == "%":
            yield from filter(None, [_directive(token)])
        elif name in stream.macros and (not problem or _has_end(stream, name)):
            stream.budget = MOST_TOKENS if problem else stream.budget
            problem = problem if stream.expand(token) else _too_many_tokens(token)
        elif name in (r"\begin", r"\end"):
            environment = text_of(stream.argument()).strip()
            if is_closed := (name, environment) == (r"\end", closing):
                break
            if environment not in INNER_DISPLAYS:
                tokens += [
                    x._replace(line=token.line) for x in tokens_in(f"{name}{{{environment}}}")
                ]
            elif name == r"\begin" and environment == "alignedat":
                stream.argument()
            elif name == r"\begin" and stream.accept("[", skip_blanks=False):
                option = stream.argument()
                if not (text_of(option) in ("t", "c", "b") and stream.accept("]")):
                    stream.put_back([token._replace(text="["), *option])
        elif (shown := _without_decoration(stream, token)) is not None:
            tokens += shown
        elif is_closed := name == closing and (name != "$" or (depth == 0 and stream.accept("$"))):
            break
        else:
            depth += (name == "{") - (name == "}")
            tokens.append(token)
    stream.budget = MOST_TOKENS
    if closing.rstrip("*") in _OTHER_DISPLAYS:
        problem = f"the environment {closing} is not read; use align or equation"
    elif not is_closed and not problem:
        problem = "this display is never closed; add its end"
    try:
        equations = [] if problem else list(equations_in(tokens, closing))
    except InputError as error:
        equations, problem = [], str(error)
    yield Display(start, equations, problem)


def _without_decoration(stream: TokenStream, token: Token) -> list[Token] | None:
    """Read a command that affects only the layout, and return the tokens that stand for it.

    The result is None for any other token. A label becomes one token that begins with %.
    """
    name, text = token.text, ""
    if name in (r"\label", r"\tag"):
        stream.accept("*")
        text = "%" + text_of(stream.argument()).strip()
    elif name in (r"\intertext", r"\shortintertext"):
        text, _ = "\\\\", stream.argument()
    elif name in (r"\phantom", r"\hphantom"):
        text, _ = r"\;", stream.argument()
    elif name == r"\hspace":
        stream.accept("*")
        is_wide = re.match(r"[0-9.]+ ?(?:cm|in)|[1-9].*em|[0-9]{2}", text_of(stream.argument()))
        text = r"\hfill" if is_wide else r"\,"
    elif name == r"\displaybreak":
        stream.optional()
    elif name in (r"\stackrel", r"\overset"):  # a remark above an equals sign
        _, below = stream.argument(), stream.argument()
        return [x for x in below if x.text != " "] if text_of(below).strip() in EQUALS else [token]
    elif name in (r"\boxed", r"\Aboxed"):
        inner = stream.argument()
        is_equation = any(x.text in EQUALS for x in inner)
        left, right = token._replace(text="("), token._replace(text=")")
        stream.put_back(inner if is_equation else [left, *inner, right])
        text = " "
    elif name not in (r"\nonumber", r"\notag", r"\qedhere"):
        return None
    return [token._replace(text=text)] if text else []


def _has_end(stream: TokenStream, name: str) -> bool:
    texts = [token.text for token in stream.macros[name].body]
    return name not in texts and texts[:1] in ([r"\end"], [r"\]"], ["$"])
