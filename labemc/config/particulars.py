"""What a report says about the lab, the customer and itself (ISO/IEC 17025, 7.8)."""

import io
import re
from datetime import date, datetime
from typing import Annotated, Any

from pydantic import BeforeValidator

from ..errors import InputError
from .fields import Name, Section


def _day(value: Any) -> date:
    if isinstance(value, date) and not isinstance(value, datetime):
        return value
    # Only with the year first: 01/02/2027 could be either of two days.
    parts = re.fullmatch(r"(\d{4})[-/.年](\d\d?)[-/.月](\d\d?)日?", str(value).strip())
    if not parts:
        raise ValueError("write a date as 2027-03-31")
    return date(*map(int, parts.groups()))


def _bare_file_name(value: Any) -> Any:
    return {"file": value} if isinstance(value, str) else value


Day = Annotated[date, BeforeValidator(_day)]


class Customer(Section):
    name: str = ""
    address: str = ""
    contact: str = ""


class Lab(Customer):
    accreditation: str = ""
    # By procedure, for the tests that take no budget.
    uncertainty: dict[str, str] = {}


class PhotoFile(Section):
    file: Name
    caption: str = ""


class ReportKeys(Section):
    number: str = ""
    replaces: str = ""
    issued: Day | None = None
    place: str = ""
    reviewer: str = ""
    approver: str = ""
    sampling: str = ""
    external_results: str = ""
    deviations: str = ""
    opinions: str = ""
    logo: str = ""
    photos: list[Annotated[PhotoFile, BeforeValidator(_bare_file_name)]] = []


def require_picture(content: bytes, name: str) -> None:
    """Now, because a picture cannot be exchanged once it is in a result."""
    from PIL import Image

    try:
        with Image.open(io.BytesIO(content), formats=["JPEG", "PNG"]) as picture:
            picture.load()
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError) as error:
        raise InputError(
            f"{name} is not a whole JPEG or PNG picture. Save it again as one of these"
        ) from error
