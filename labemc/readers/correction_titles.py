"""What a column of a correction table holds, by its unit and its title."""

import re
from enum import StrEnum

from ..units import normalise


class Quantity(StrEnum):
    UNNAMED = "plain decibels"
    CORRECTION = "a correction"
    LOSS = "a loss"
    COUPLING = "a coupling factor"
    DIVISION = "a division factor"
    GAIN = "a gain"
    TRANSMISSION = "a transmission"
    RESPONSE = "a response"
    ANTENNA_FACTOR = "an antenna factor"
    ELECTRIC = "an electric antenna factor"
    MAGNETIC = "a magnetic antenna factor"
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
    (Quantity.TRANSMISSION, r"(?<![a-z])s(21|12)(?![0-9])|传输系数"),
    (Quantity.DIVISION, r"divi(sion|der)|分压|" + _word("vdf")),
    (Quantity.COUPLING, r"(?<!de)coupling(?! network)|(?<!ent)koppel|(?<!去)耦合[度系因损]"),
    (Quantity.UNNAMED, rf"({_LOSS}).*({_GAIN})|({_GAIN}).*({_LOSS})"),
    (Quantity.CORRECTION, rf"({_FACTOR}).*(with|incl|含)"),
    (Quantity.LOSS, _LOSS),
    (Quantity.GAIN, rf"{_GAIN}|^g$"),
    (Quantity.RESPONSE, r"^(?!.*(corr|修正)).*(transfer|sensitiv|response|灵敏度|响应|传递函数)"),
    (Quantity.CORRECTION, rf"{_FACTOR}|corr|korr|transd|修正|校正|" + _word("cf|k")),
    # The names of devices, such as a line impedance stabilisation network.
    (Quantity.UNNAMED, r"network|transformer|matching|adapt|high[ -]imp|网络|变压器|匹配|高阻"),
    (Quantity.IMPEDANCE, r"imp[ée]dan|阻抗|^\|?z\|?$"),
    (Quantity.OTHER, r"isolation|decoupling|directivity|p1 ?db|隔离|去耦|方向性|" + _word("nf")),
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
    if named in (Quantity.REFLECTION, Quantity.OTHER):
        return named
    if unit in ("Ohm", "dBOhm"):
        if re.search(r"insertion|input|插入|输入", text, re.I):
            return Quantity.OTHER
        if named in (Quantity.IMPEDANCE, Quantity.UNNAMED):
            return Quantity.IMPEDANCE
    return _BY_UNIT.get(unit or "", named)


def heading_names_transfer_impedance(heading: str) -> bool:
    """A certificate may name its quantity once, above columns that are titled only "dB"."""
    return bool(re.search(_TRANSFER, heading, re.I)) and not re.search(_FACTOR, heading, re.I)
