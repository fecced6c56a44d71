"""One line of a program's table: its cells, or as a header its names."""

import re

_DIGITS = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[edq][-+]?\d+|[-+]\d{3})?"
_NUMBER = re.compile(rf"(?i)[-+−]?(?:{_DIGITS}|nan(?:\(\w*\))?|inf(?:inity)?)")
_START = re.compile(r"""(?i)[\s(\[|"]*(?:\*+\s*)?[-+−]?(?:\.?\d|nan\b|inf(?:inity)?\b)""")
_PUNCTUATION = re.compile(r"""[,;|()\[\]"#%]""")
_BRACKETS = re.compile(r"(?<![nN][aA][nN])\(|(?<!\(ind)\)|[\[\]\"]")
_DECIMAL_COMMA = re.compile(r"(?i)[^,]*|[-+−]?\d+,\d+(?:[ed][-+]?\d+)?")
_JOINED = re.compile(r"(?<=\d)-(?=\d*\.\d)")  # in fixed columns, a sign may take the last space
_COMMENT = re.compile(r"\s*(?:[#%!]+|//|(?i:variables)\s*=)")  # the last is Tecplot's
_REMARK = re.compile(r"(?i)\W*(?:warn(?:ing)?|note|info|debug)\b")
# A name may be quoted, and may be followed by its unit. Brackets may group several names.
_NAME, _NAME_AND_UNIT = r'"[^"]*"|\S+', r'"[^"]*"|\S+(?: (?:\([^()\s]*\)|\[[^\]]*\])(?!\S))?'


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def starts_with_number(line: str) -> bool:
    return bool(_START.match(line))


def is_numeric(cells: list[str]) -> bool:
    """Whether they are a row by themselves. Fortran prints stars for a number that does not fit."""
    count = sum(is_number(cell) or not cell.strip("*") for cell in cells)
    if is_number(cells[0]):
        return 2 * count > len(cells)
    return count == len(cells) and is_number(cells[-1])


def cells_of(line: str) -> list[str]:
    """A comment has none. A vector in brackets has one for each component."""
    if "-" in line:
        line = _JOINED.sub(" -", line)
    if not _PUNCTUATION.search(line):
        return line.split()
    if _COMMENT.match(line):
        return []
    line = re.split(r"\s#\s", line)[0]
    line = _BRACKETS.sub(" ", line).strip().strip("|").rstrip(";, \t")
    if ";" in line or "|" in line:
        return [*map(str.strip, re.split("[;|]", line))]
    words = line.split()
    if len(words) > 1 and all(map(_DECIMAL_COMMA.fullmatch, words)):
        return words
    if "\t" in line:  # a complex number may have a comma within its column
        return re.split(r"\s*,\s*|\s+", line.strip())
    return [*map(str.strip, line.split(","))] if line else []


def names_of(line: str, width: int) -> list[str]:
    """Split so that there are `width` of them. Empty if it cannot be, or is no header."""
    line = line[comment.end() :] if (comment := _COMMENT.match(line)) else line
    line = line.strip().strip("|").rstrip(";, \t")
    splits = [re.findall(_NAME_AND_UNIT, line), re.findall(_NAME, line)]
    splits += [re.split(gap, line) for gap in (r"\s*\t\s*", r"\s{2,}")]
    for mark in ",;|":
        if len(parts := re.split(rf"[{mark}](?![^(]*\))", line)) > 1:  # v(a,b) is one name
            splits.insert(0, parts)
    for split in splits:
        names = [*map(_bare, split)]
        if len(names) == width and _are_names(names):
            return names
    return []


def _are_names(cells: list[str]) -> bool:
    is_remark = any(cell.endswith((":", "=")) or is_number(cell) for cell in cells)
    return not (is_remark or _REMARK.match(cells[0])) and bool(re.search(r"\w", "".join(cells)))


def _bare(name: str) -> str:
    """Without quotes, or the bracket of a group that it opens or closes."""
    name = name.strip().strip('"')
    if name.count("(") > name.count(")"):
        return name.lstrip("(")
    return name.removesuffix(")") if name.count(")") > name.count("(") else name
