"""How a result shows itself in a terminal and in a notebook."""

import html
import re
import textwrap

import pandas as pd

_MOST_ROWS = 40
# A call, with quoted text and up to two more levels of brackets among its arguments.
_QUOTED = r"""(?:"[^"]*"|'[^']*')"""
_INNER = rf"""\((?:{_QUOTED}|[^()"']|\((?:{_QUOTED}|[^()"'])*\))*\)"""
_CALL = re.compile(rf"""cm\.\w+\((?:{_QUOTED}|[^()"']|{_INNER})*\)""")


def counted(count: int, noun: str) -> str:
    """As in "1 row" and "1,200 rows"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def _wrapped(text: str) -> str:
    """In lines of 100, without breaking a call that the reader may want to copy."""
    whole = _CALL.sub(lambda call: call[0].replace(" ", "\0"), text)
    lines = textwrap.fill(whole, 100, break_long_words=False, break_on_hyphens=False)
    return lines.replace("\0", " ")


class Reported:
    """A heading, a table and the warnings. Users' labels stay text."""

    warnings: tuple[str, ...]

    def _sections(self) -> tuple[list[str], pd.DataFrame]:
        """The heading's lines, and the table as text."""
        raise NotImplementedError

    def _doubts(self) -> tuple[str, ...]:
        return self.warnings

    def _asides(self) -> tuple[str, ...]:
        """What is worth knowing, but no reason for doubt."""
        return ()

    def _remarks(self) -> list[tuple[str, str]]:
        return [*(("Warning", x) for x in self._doubts()), *(("Note", x) for x in self._asides())]

    def _report(self, most_rows: int | None = None) -> str:
        heading, table = self._sections()
        body = [] if table.empty else [table.to_string(max_rows=most_rows)]
        doubts = [_wrapped(f"{label}: {text}") for label, text in self._remarks()]
        return "\n\n".join(["\n".join(heading), *body, *doubts])

    def __repr__(self) -> str:
        return self._report(_MOST_ROWS)

    def _repr_html_(self) -> str:
        heading, table = self._sections()
        doubts = "".join(f"<p><b>{label}:</b> {html.escape(x)}</p>" for label, x in self._remarks())
        body = "" if table.empty else table.to_html(max_rows=_MOST_ROWS)
        # These classes stop a notebook from reading a label's dollar signs as mathematics.
        opening = '<div class="tex2jax_ignore mathjax_ignore">'
        return f"{opening}<p>{'<br>'.join(map(html.escape, heading))}</p>{doubts}{body}</div>"


def full_text(result: Reported) -> str:
    """The result as it prints, but with every row."""
    return result._report()
