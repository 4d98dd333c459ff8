"""What a column of a correction table holds, by its unit and its title."""

import re
from enum import StrEnum

from ..units import normalise


class Quantity(StrEnum):
    UNNAMED = "plain decibels"
    CORRECTION = "a correction"
    TRANSDUCER = "a transducer's factor"
    LOSS = "a loss"
    COUPLING = "a coupling factor"
    DIVISION = "a division factor"
    GAIN = "a gain"
    TRANSMISSION = "a transmission"
    RESPONSE = "a response"
    ANTENNA_FACTOR = "an antenna factor"
    ELECTRIC = "an electric antenna factor"
    MAGNETIC = "a magnetic antenna factor"
    TRANSMIT_FACTOR = "a transmit antenna factor"
    ANTENNA_GAIN = "an antenna's gain"
    TRANSFER_IMPEDANCE = "a transfer impedance"
    ADMITTANCE = "a current probe's factor"
    IMPEDANCE = "an impedance"
    REFLECTION = "a reflection"
    OTHER = "another figure of the certificate"


def _word(pattern: str) -> str:
    return rf"(?<![a-z])({pattern})(?![a-z])"


_FACTOR = r"fa[ck]tor|facteur|系数|因子|因数"
_LOSS = r"loss|atten|att[ée]nuat|d(ä|ae?)mpfung|perte|损耗|插损|线损|衰减|損耗|衰減|" + _word("il")
_GAIN = r"gain|gewinn|verst(ä|ae?)rkung|amplification|增益|放大倍数"
_TRANSFER = (
    r"trans(fer)?[ _.-]*imp|transfer[ _-]*z|z[ _-]*transfer|re\.? 1 ?ohm|v/a\b"
    r"|bertragungsimp|imp[ée]dance de transfert|(转移|传输|传递|转换|轉移)阻抗|"
    + _word("z[ _]?tr?")
)
# The first that fits counts, so "return loss" comes before "loss".
_TITLES = (
    (Quantity.REFLECTION, r"(?<![a-z])s(11|22|33|44)(?![0-9])|return[ _-]*loss|reflect|回波|反射"),
    (Quantity.REFLECTION, r"r(ü|ue?)ckfluss|驻波|" + _word("v?swr|rl")),
    (Quantity.OTHER, r"noise[ _-]*(figure|factor)|噪声系数|longitudinal|" + _word("lcl")),
    (Quantity.OTHER, r"flatness|ripple|compression|intercept|平坦度|波动|压缩|截点|交调|互调"),
    (Quantity.OTHER, r"(shielding|screening|balance)[ _-]*(eff|att)|schirmd|屏蔽(效能|衰减)"),
    # The field at 1 m for a volt at the input. It is in dB/m too, and falls as the usual one rises.
    (
        Quantity.TRANSMIT_FACTOR,
        rf"(transmit(ting)?|发射)[ _-]*(antenna|天线)?[ _-]*({_FACTOR}|af\b)|" + _word("taf"),
    ),
    # What is left in a title of a unit such as dB(A/m/V).
    (Quantity.MAGNETIC, r"1/\(?ohm[ ·*.]?m|a/m\)?/u?v|a/\(?v[ ·*.]?m|(?<![a-z])s/m"),
    (
        Quantity.ADMITTANCE,
        r"admittan|导纳|1 ?/ ?(z|ohm)|a/v\b|(^|[(\[=] ?)- ?z|" + _word("y[ _]?t"),
    ),
    (Quantity.TRANSFER_IMPEDANCE, _TRANSFER),
    (Quantity.MAGNETIC, rf"(magnetic|h)[ _-]*(field)?[ _-]*(antenna)?[ _-]*({_FACTOR}|af\b)"),
    (Quantity.MAGNETIC, r"磁场?(天线)?(系数|因子)|" + _word("af[ _]?h|h[ _]?af|maf")),
    (Quantity.ELECTRIC, rf"electric[ _-]*(field)?[ _-]*(antenna)?[ _-]*({_FACTOR}|af\b)"),
    (Quantity.ELECTRIC, r"电场(天线)?(系数|因子)|" + _word("af[ _]?e")),
    (Quantity.ANTENNA_FACTOR, rf"(antenn\w*|ant\.?|天线)[ _-]*({_FACTOR})|" + _word("af|acf")),
    (Quantity.ANTENNA_GAIN, rf"(antenn\w*|ant\.?|isotropic|reali[sz]ed|天线)[ _-]*({_GAIN})"),
    (Quantity.ANTENNA_GAIN, _word("g[ _]?i(so)?|dbi|dbd")),
    (Quantity.TRANSMISSION, r"(?<![a-z])s(21|12)(?![0-9])|传输系数"),
    (Quantity.DIVISION, r"divi(sion|der)|分压|" + _word("vdf")),
    (Quantity.COUPLING, r"(?<!de)coupling(?! network)|(?<!ent)koppel|(?<!去)耦合[度系因损]"),
    (Quantity.UNNAMED, rf"({_LOSS}).*({_GAIN})|({_GAIN}).*({_LOSS})"),
    (Quantity.CORRECTION, rf"({_FACTOR}).*(with|incl|含)"),
    (Quantity.LOSS, _LOSS),
    (Quantity.GAIN, rf"{_GAIN}|^g[ _]?[adprt0]?$"),
    (Quantity.RESPONSE, r"^(?!.*(corr|修正)).*(transfer|sensitiv|response|灵敏度|响应|传递函数)"),
    (Quantity.TRANSDUCER, rf"transd|(lisn|amn|probe|clamp|探头|网络)[ _-]*({_FACTOR}|corr|修正)"),
    (Quantity.CORRECTION, rf"{_FACTOR}|corr|korr|修正|校正|" + _word("cf|k")),
    # The names of devices, such as a line impedance stabilisation network.
    (Quantity.UNNAMED, r"network|transformer|matching|adapt|high[ -]imp|网络|变压器|匹配|高阻"),
    (Quantity.IMPEDANCE, r"imp[ée]dan|阻抗|^\|?z\|?$"),
    (Quantity.OTHER, r"isolation|decoupling|directivity|p1 ?db|隔离|去耦|方向性|" + _word("nf")),
    (Quantity.OTHER, _word("(un|im)?balance|symmetry|[oi]?ip[23]|psat|cmrr|se|f/b|xpd")),
    (
        Quantity.OTHER,
        r"cross[ -]?(pol|talk)|front[ -]to[ -]back|平衡度|对称性|交叉极化|前后比|串扰",
    ),
)
# In a heading, these name a device, a part of it or an instrument's setting, and not the table.
_NO_SUBJECT = re.compile(
    r"(?<![a-z])(with|without|incl\w*|method)(?![a-z]).*|[含带].*|standard[ -]gain|gain horn"
    r"|标准增益|(high|low)[ -](gain|loss|imp\w+)|attenuator|衰减器|imp\w+ stab\w+|阻抗稳定",
    re.I,
)
_SETTING = re.compile(r"\d ?(db|ohm)|[:,;=<>≤≥\t][ \"]*([-+]?[\d.:]+|auto|on|off)\W*$", re.I)
_VAGUE = (Quantity.CORRECTION, Quantity.TRANSDUCER)
_FREQUENCY_TITLE = re.compile(r"(^|[,;\t])\W*(freq|频率|(f\W*)?[kmg]?hz)", re.I)
_PARTS = re.compile(r"[,;\t&、和及与]| and ", re.I)
_FIRST_ROW = re.compile(
    r'^[ \t"]*[-+]?[.,]?\d[-+\d.,e]*( ?[kmg]?hz)?[ \t",;]+[-+.]?\d', re.I | re.M
)
_BY_UNIT = {
    "dB/m": Quantity.ELECTRIC,
    "1/m": Quantity.ELECTRIC,
    "dBS/m": Quantity.MAGNETIC,
    "S/m": Quantity.MAGNETIC,
    "dBi": Quantity.ANTENNA_GAIN,
    "dBd": Quantity.ANTENNA_GAIN,
    "dBS": Quantity.ADMITTANCE,
    "S": Quantity.ADMITTANCE,
    "dBOhm": Quantity.TRANSFER_IMPEDANCE,
    "Ohm": Quantity.TRANSFER_IMPEDANCE,
}
UNITS = ("dB", "linear", *_BY_UNIT)
# Linear units, which only a correction has. Read as decibels, they would be far out.
_LINEAR_UNITS = {
    **dict.fromkeys(("1/m", "m-1", "m^-1", "/m"), "1/m"),
    **dict.fromkeys(("v/a", "mv/ma"), "Ohm"),
    **dict.fromkeys(("a/v", "1/ohm"), "S"),
    **dict.fromkeys(("ratio", "numeric", "lin", "v/v", "倍"), "linear"),
    **{unit.lower(): unit for unit in ("S", "S/m", "%", "mOhm", "kOhm", "mV/A", "V/mA", "W/W")},
}
ACTIVE = re.compile(r"(?<![a-z])a[ck]tive?|pre-?amp|amplifi|有源|放大器|预放", re.I)


def decibel_unit(spelt: str) -> str | None:
    """Of those that only a correction has."""
    return {"dbd": "dBd", "dbv/a": "dBOhm", "dba/v": "dBS"}.get(spelt.lower())


def linear_unit_in(title: str) -> str | None:
    found = re.findall(r"[(\[]([^()\[\]]*)[)\]]", normalise(title).lower().replace("ω", "ohm"))
    return next(filter(None, (_LINEAR_UNITS.get(text.replace(" ", "")) for text in found)), None)


def quantity_of(title: str, unit: str | None) -> Quantity:
    """A unit outranks a title, unless the title shows that the column is no correction."""
    text = normalise(title)
    named = next((q for q, rule in _TITLES if re.search(rule, text, re.I)), Quantity.UNNAMED)
    if named in (Quantity.REFLECTION, Quantity.OTHER, Quantity.TRANSMIT_FACTOR):
        return named
    if unit in ("Ohm", "dBOhm"):
        if re.search(r"insertion|input|插入|输入", text, re.I):
            return Quantity.OTHER
        if named in (Quantity.IMPEDANCE, Quantity.UNNAMED):
            return Quantity.IMPEDANCE
    return _BY_UNIT.get(unit or "", named)


def quantities_in_heading(text: str, title: str) -> list[Quantity]:
    """What the lines above the row with this title say that the table holds."""
    lines = _FIRST_ROW.split(text, maxsplit=1)[0].splitlines()
    rows = [n for n, line in enumerate(lines) if title and title in line][-1:]
    # A column that is titled only "dB" has a name that the file does not hold.
    rows += [n for n, line in enumerate(lines) if _FREQUENCY_TITLE.search(line)]
    heading = lines[: rows[0]] if rows else lines
    subjects = [_NO_SUBJECT.sub("", normalise(line)) for line in heading]
    parts = [part for line in subjects if not _SETTING.search(line) for part in _PARTS.split(line)]
    return [
        quantity
        for part in parts
        # Too short a word may be a model's name or a person's initials.
        if len(part.strip().encode()) > 2
        and (quantity := quantity_of(part, None)) not in (Quantity.UNNAMED, Quantity.RESPONSE)
        # Any table may be headed "Correction" or "Transducer".
        and (quantity not in _VAGUE or re.search(_FACTOR, part, re.I))
    ]


def heading_names_transfer_impedance(heading: str) -> bool:
    """A certificate may name its quantity once, above columns that are titled only "dB"."""
    return bool(re.search(_TRANSFER, heading, re.I)) and not re.search(_FACTOR, heading, re.I)
