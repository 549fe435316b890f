"""Taking the steps of a tutorial from its page, so that the two cannot drift apart."""

import re
import shlex
from pathlib import Path

_FOLDER = Path(__file__).parents[1] / "docs" / "tutorials"


class Tutorial:
    def __init__(self, name):
        self.text = (_FOLDER / f"{name}.md").read_text(encoding="utf-8")
        self.prose = " ".join(self.text.split())

    def blocks(self, language):
        return re.findall(rf"^```{language}\n(.*?)^```", self.text, re.MULTILINE | re.DOTALL)

    def run(self, language, smaller=None):
        """Run the one block of this kind, perhaps with smaller sizes, and give its variables."""
        (code,), variables = self.blocks(language), {}
        for old, new in (smaller or {}).items():
            code = code.replace(self.says(old), new)
        exec(code, variables)
        return variables

    def commands(self, program):
        """The arguments of each call of a program, with file patterns filled in as by a shell."""
        for line in "".join(self.blocks("sh")).splitlines():
            first, *words = shlex.split(line)
            if first == program:
                yield [name for word in words for name in _matches(word)]

    def says(self, words):
        """The words, which the page must hold."""
        assert words in self.prose, words
        return words

    def bold(self, label):
        """The label of a control, which the page must name."""
        return self.says(f"**{label}**").strip("*")

    def value(self, label):
        """What the page tells the reader to set a control to: a number, or a name."""
        found = re.search(rf"\*\*{label}\*\* to (?:`(.+?)`|(\d+(\.\d+)?))", self.prose)
        assert found, label
        return found[1] or (float if found[3] else int)(found[2])


def _matches(word):
    return sorted(map(str, Path().glob(word))) if "*" in word else [word]
