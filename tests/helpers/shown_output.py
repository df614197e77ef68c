"""Whether what an example printed is what the manual shows.

Words and numbers must be the same; spacing, line breaks and the length of a rule need not. A line `...`
stands for any lines. Another processor gives other MCMC draws, so a comment above the output allows for them:

    <!-- sampled: 12 0.05 in lines with bayes|Difference -->

In the lines that match that pattern, a whole number may then be off by 12, and one with two decimals by 0.05.
Without a pattern it holds for all lines.
"""

import re
from dataclasses import dataclass

ELISION = "..."
_NUMBER = r"[<>]?-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
_TOKEN = re.compile(rf"(?P<number>{_NUMBER})|\w+|(?P<rule>-{{3,}})|\S")
_SAMPLED = re.compile(r"sampled: ([\d. ]+?)(?: in lines with (.+?))?\s*(?:-->|$)", re.MULTILINE)


@dataclass(frozen=True)
class Token:
    text: str
    line: str
    value: float | None = None
    tolerance: float = 0.0

    def admits(self, printed):
        if not self.tolerance or printed.value is None:
            return self.text == printed.text
        return abs(self.value - printed.value) <= self.tolerance * (1 + 1e-9)


def _decimals(number):
    return len(number.partition(".")[2])


def tokens(text, comments=""):
    found = []
    for line in text.splitlines():
        tolerances = {
            _decimals(number): float(number)
            for numbers, pattern in _SAMPLED.findall(comments)
            if re.search(pattern, line)
            for number in numbers.split()
        }
        for match in _TOKEN.finditer(line):
            if number := match["number"]:
                value = float(number.lstrip("<>").replace(",", ""))
                found.append(Token(number, line, value, tolerances.get(_decimals(number), 0.0)))
            else:
                found.append(Token("---" if match["rule"] else match[0], line))
    return found


def passages(shown):
    """The text between the elisions. The first and last are empty if an elision stands at that end."""
    return [part.strip("\n") for part in re.split(r"^\.\.\.$", shown, flags=re.MULTILINE)]


def paired(shown, printed, comments=""):
    """Each shown token with the printed one that it stands for. Raises an AssertionError if there is none."""
    theirs, parts = tokens(printed), passages(shown)
    pairs, position = [], 0
    for k, part in enumerate(parts):
        ours = tokens(part, comments)
        last_start = max(position, len(theirs) - len(ours))
        if k == 0:
            starts = [0]
        elif k == len(parts) - 1:
            starts = [last_start]
        else:
            starts = range(position, last_start + 1)
        start = max(starts, key=lambda start: _agreeing(ours, theirs, start))
        if (count := _agreeing(ours, theirs, start)) < len(ours):
            instead = theirs[start + count].line if start + count < len(theirs) else "nothing more"
            raise AssertionError(
                f"Shown, with {ours[count].text!r}:\n{ours[count].line}\nPrinted:\n{instead}\n\n{printed}"
            )
        position = start + len(ours)
        pairs += zip(ours, theirs[start:position], strict=True)
    if position < len(theirs):
        raise AssertionError(f"Printed, and not shown:\n{theirs[position].line}\n\n{printed}")
    return pairs


def _agreeing(ours, theirs, start):
    for count, token in enumerate(ours):
        if start + count == len(theirs) or not token.admits(theirs[start + count]):
            return count
    return len(ours)


def refreshed(shown, printed):
    """The printed lines that the shown passages stand for, known by how their first and last lines begin."""
    lines, parts = [line.rstrip() for line in printed.strip("\n").splitlines()], passages(shown)

    def like(line, start):
        found = [k for k in range(start, len(lines)) if _wording(lines[k]).startswith(_wording(line))]
        assert found, f"No printed line begins like {line!r}:\n{printed}"
        return found

    kept, position = [], 0
    for k, part in enumerate(parts):
        if k:
            kept.append(ELISION)
        if old := part.splitlines():
            first = like(old[0], position)[0] if k else 0
            ends = [len(lines) - 1] if k == len(parts) - 1 else like(old[-1], first)
            position = 1 + min(ends, key=lambda end: abs(end + 1 - first - len(old)))
            kept += lines[first:position]
    return "\n".join(kept)


def _wording(line):
    return " ".join(token.text if token.value is None else "0" for token in tokens(line))
