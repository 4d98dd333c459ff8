"""The words for the line of a LISN and the polarisation of an antenna."""

import re

from ..units import normalise
from . import vocabulary

_SPELLINGS = {
    "L1": r"(?:l|line|phase|live|leiter) ?1|(?:l|line|phase)(?! ?[23](?![0-9]))|live|hot|火线|相线",
    "L2": r"(?:l|line|phase|leiter) ?2",
    "L3": r"(?:l|line|phase|leiter) ?3",
    "N": r"n|neut(?:ral)?|neutralleiter|零线|中性?线",
    "horizontal": r"h|hor|horiz?|horz|horizontal|hpol|水平",
    "vertical": r"v|ver|vert|verti[ck]al|vpol|垂直",
}
# What the label of a line, or the title of a column of lines, is called.
CAPTION = (
    r"(?:(?:lisn|amn|test(?:ed)?|mains|power|measured|ant(?:enna)?\.?) ?)?"
    r"(?:line(?: under test| ?/ ?(?:phase|neutral))?|phase|conductor|lead|wire|l ?/ ?n|h ?/ ?v"
    r"|v ?/ ?h|pol(?:ar(?:i[sz]ation|ity)?)?\.?)(?: ?\((?:[hvln] ?/ ?[hvln])\))?"
    r"|(?:天线)?极化(?:方[向式])?|(?:测试|被测|电源)?(?:线路?|相线|相别|相位|极性)"
)
# Captions of other things, under which a line may stand all the same.
REMARK = (
    r"(?:lisn|amn|ant(?:enna)?\.?)(?: (?:path|port|setting|position|orientation))?"
    r"|comments?|remarks?|notes?|title|description|(?:test|measur\w+) (?:point|port)|terminal"
    r"|天线(?:方向)?|人工电源网络|备注|说明|测试?点|端子"
)
_CAPTION = re.compile(CAPTION, re.I)
_GENERIC = r"(?:line|phase|lead)"
_KNOWN = re.compile(
    "|".join(f"(?<![a-z0-9])({rule})(?![a-z0-9])" for rule in _SPELLINGS.values()), re.I
)
# Labels that have no usual spelling: "Phase B", "A相", "DC+", and a sign that stands alone.
_OTHER = re.compile(
    rf"(?<![a-z]){_GENERIC} ([a-cr-w]|[4-9])(?![a-z0-9])|(?<![a-z])([a-cu-w])相"
    r"|(?<![a-z])((?:dc|hv|lv|v?bat|[blv])[+-])(?![a-z0-9])|(?<= )([+-])$|^([+-])(?= )|([正负]极)",
    re.I,
)
_NO_LINE = re.compile(
    r"[eh][ -]?(field|feld|场)|limit ?line|(base|on|off|in)[ -]line|[0-9] ?[hvn](?![a-z0-9])"
    r"|^[vi]\(.*|n/a|live (trace|data|sweep)|max(imum)?[ -]?h\b|min(imum)?[ -]?h\b",
    re.I,
)


def is_caption(title: str) -> bool:
    return bool(_CAPTION.fullmatch(title))


def line_of(label: str) -> str | None:
    """The line that the text spells and nothing else, in its usual spelling."""
    text = normalise(label).replace("_", " ").strip(" .:[]()#")
    bare = re.sub(
        rf"^{_GENERIC} (?=[a-z])| (line|phase|pol\w*)$|(?<=[a-z0-9])[线相]$|极化$", "", text.lower()
    )
    return next((name for name, rule in _SPELLINGS.items() if re.fullmatch(rule, bare)), None)


def line_named(label: str) -> str | None:
    """What a file gives as a line. A label that has no usual spelling is kept as it is written."""
    label = label.strip()
    if re.fullmatch(r"|[-—_/ ]{2,}|[—_/?]|n/?a|none|无", label, re.I):
        return None
    return line_of(label) or label[:40]


def line_in(title: str) -> str | None:
    """The line that a column's title names, if it names just one."""
    name = vocabulary.split_unit(title)[0]
    # A minus at the end is a line's, unless it only leads to a unit without brackets.
    minus = re.match(rf"(- )?{re.escape(name)}( ?-(?= *(?:$|[(\[])))?", title)
    text = _NO_LINE.sub(" ", (minus.group() if minus else name).replace("_", " ")).strip()
    others = {next(filter(None, found.groups())) for found in _OTHER.finditer(text)}
    names = list(_SPELLINGS)
    known = [
        (names[(found.lastindex or 1) - 1], found.group())
        for found in _KNOWN.finditer(_OTHER.sub(" ", text))
    ]
    # In "Line N" and "Neutral line", the word is no line of its own.
    named = others | {name for name, word in known if not re.fullmatch(_GENERIC, word, re.I)}
    named = named or {name for name, _ in known}
    return named.pop() if len(named) == 1 else None
