"""The system fonts that reports use, best first."""

import re

from ..errors import InputError

# The first two have the same widths. The last comes with matplotlib, so it is always there.
LATIN = ("Arial", "Liberation Sans", "DejaVu Sans")
CHINESE = (
    "Microsoft YaHei",
    "Noto Sans CJK SC",
    "Noto Sans SC",
    "Source Han Sans SC",
    "PingFang SC",
    "DengXian",
    "SimHei",
    "SimSun",
    "WenQuanYi Micro Hei",
    "WenQuanYi Zen Hei",
)
_CHINESE_CHARACTER = re.compile("[\u3000-\u303f\u3400-\u9fff\uff00-\uffef]")


def has_chinese(text: str) -> bool:
    return bool(_CHINESE_CHARACTER.search(text))


def no_chinese_font() -> InputError:
    return InputError(
        "the report has Chinese text, and this PC has no Chinese font. Install Microsoft YaHei, "
        "SimSun or Noto Sans CJK SC (on Linux: fonts-noto-cjk), or write the report as HTML"
    )
