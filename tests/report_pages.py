"""A written report, taken apart with the standard library's HTML parser."""

from collections import defaultdict
from html.parser import HTMLParser

from helpers import quiet


class Page(HTMLParser):
    """The text of each section, every tag with its attributes, and the blocks of code."""

    def __init__(self, path):
        super().__init__()
        self.text, self.tags, self.code = defaultdict(str), [], []
        self._section, self._in_code = "", False
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._section = dict(attributes)["id"] if tag == "section" else self._section
        self._in_code = tag == "code"
        if self._in_code:
            self.code.append("")

    def handle_endtag(self, tag):
        self._in_code = False
        if tag in ("td", "th", "dt"):
            self.text[self._section] += " "

    def handle_data(self, text):
        self.text[self._section] += text
        if self._in_code:
            self.code[-1] += text

    def count(self, name):
        return sum(tag == name for tag, _ in self.tags)

    def repeat(self, name="fit"):
        """Run the report's own Python."""
        variables = {}
        with quiet():
            exec(self.code[-1], variables)
        return variables[name]


def written(result, folder, **options):
    return Page(result.report(folder / "report.html", **options))
