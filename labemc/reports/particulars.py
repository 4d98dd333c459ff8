"""Who tested what, for whom, where and when: the general content of ISO/IEC 17025, 7.8."""

import hashlib
import io
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta, timezone
from typing import Any

from ..config.particulars import require_picture
from ..evaluation.judge import IMPORTED
from ..language import Verbatim
from ..results.result import Result
from .content import Facts
from .model import Part, Photo, Photos
from .wording import NOT_STATED, Joined, stated

Results = Sequence[Result]

# About 300 dots an inch, at half the width of a page.
_PHOTO_PIXELS = 1200
_EUT_KEYS = (
    *("name", "manufacturer", "model", "serial", "description"),
    *("mode", "arrangement", "received", "condition"),
)
_KEYS = {
    "lab": ("name", "address", "contact", "accreditation"),
    "customer": ("name", "address", "contact"),
    "eut": _EUT_KEYS,
    "report": (
        *("number", "replaces", "issued", "place", "reviewer", "approver"),
        *("sampling", "external_results", "deviations", "opinions"),
    ),
}


def section(result: Result, name: str) -> dict[str, Any]:
    """Empty for an imported file, and for a result from before plans had these keys."""
    stored = result.record.header.get("particulars", {})
    return result.eut if name == "eut" else dict(stored.get(name, {}))


def given(results: Results, name: str, key: str) -> str:
    return stated(*(section(result, name).get(key) for result in results))


def optional(text: str) -> str:
    return text if isinstance(text, Verbatim) else ""


def engineers(results: Results) -> str:
    return stated(*(result.record.header["engineer"] for result in results))


def identifier(results: Results) -> str:
    """The lab's number, or else one that is the same whenever these results are reported."""
    if number := optional(given(results, "report", "number")):
        return number
    ids = sorted(result.record.header["id"] for result in results)
    whole = ids[0] if len(ids) == 1 else hashlib.sha256("".join(ids).encode()).hexdigest()
    return Verbatim(whole.replace("-", "")[:12].upper())


def lab_time(result: Result, time_s: float) -> str:
    """In the lab's time zone, so that the dates are the same wherever the report is written."""
    zone = timezone(timedelta(seconds=result.record.header["utc_offset_s"]))
    return datetime.fromtimestamp(time_s, zone).isoformat(sep=" ", timespec="seconds")


def is_imported(result: Result) -> bool:
    return any(test.procedure == IMPORTED for test in result.tests)


def dates(results: Results) -> str:
    """An imported file has only the day of its import, which is not the day of the test."""
    days = sorted(
        lab_time(result, row["time_s"])[:10]
        for result in results
        if not is_imported(result)
        for table in ("sittings", "finished", "endings")
        for row in result.rows(table)
    )
    if not days:
        return NOT_STATED
    span = Verbatim(" – ".join(dict.fromkeys([days[0], days[-1]])))
    if any(map(is_imported, results)):
        return Joined("; ", span, "not stated for imported data")
    return span


def template_fields(results: Results) -> dict[str, Any]:
    found = {name: {key: given(results, name, key) for key in keys} for name, keys in _KEYS.items()}
    return {**found, "engineer": engineers(results), "test_dates": dates(results)}


def general_information(results: Results) -> list[Part]:
    def party(title: str, name: str) -> Facts:
        items = [(key.capitalize(), given(results, name, key)) for key in _KEYS["customer"]]
        items.append(("Accreditation", optional(given(results, name, "accreditation"))))
        return _facts(title, items)

    def report(key: str) -> str:
        return given(results, "report", key)

    about = [
        ("Report number", report("number")),
        ("Replaces report", optional(report("replaces"))),
        ("Date of issue", report("issued")),
        ("Dates of test", dates(results)),
        ("Place of test", report("place")),
        ("Sampling", report("sampling")),
        ("Results from outside providers", report("external_results")),
        ("Deviations stated by the lab", optional(report("deviations"))),
        ("Opinions and interpretations", optional(report("opinions"))),
    ]
    return [
        party("Laboratory", "lab"),
        party("Customer", "customer"),
        *_euts(results),
        _facts("This report", about),
        *_photos(results),
    ]


def _facts(title: str, items: Iterable[tuple[str, str]]) -> Facts:
    return Facts(title, [item for item in items if item[1]])


def _euts(results: Results) -> list[Facts]:
    files: dict[tuple[tuple[str, str], ...], list[str]] = {}
    for result in results:
        eut = {key: given([result], "eut", key) for key in _EUT_KEYS}
        size = " × ".join(f"{side * 100:g}" for side in result.eut["size"] or [])
        items = (
            ("Name", eut["name"]),
            ("Manufacturer", eut["manufacturer"]),
            ("Model", eut["model"]),
            ("Serial number", eut["serial"]),
            ("Description", optional(eut["description"])),
            ("Operating mode and load", eut["mode"]),
            ("Arrangement and cables", eut["arrangement"]),
            ("Size", size and f"{size} cm"),
            ("Date of receipt", eut["received"]),
            ("Condition on receipt", eut["condition"]),
        )
        files.setdefault(items, []).append(result.path.name)
    return [
        _facts(
            "Equipment under test",
            [*items, ("Result file", stated(*names) if len(files) > 1 else "")],
        )
        for items, names in files.items()
    ]


def _photos(results: Results) -> list[Photos]:
    found = {
        (result.files[f"plan/{photo['file']}"], photo["caption"]): photo["file"]
        for result in results
        for photo in section(result, "report").get("photos", [])
    }
    photos = [
        Photo(Joined(": ", f"Photo {number}", Verbatim(caption)), _jpeg(content, name))
        for number, ((content, caption), name) in enumerate(found.items(), start=1)
    ]
    return [Photos("Photos", photos)] if photos else []


def logo(results: Results) -> bytes:
    for result in results:
        if name := section(result, "report").get("logo"):
            return _jpeg(result.files[f"plan/{name}"], name)
    return b""


def _jpeg(content: bytes, name: str) -> bytes:
    """Upright, small, and without the camera's notes of time and place."""
    from PIL import Image, ImageOps

    require_picture(content, name)
    with Image.open(io.BytesIO(content)) as stored:
        stored.draft("RGB", (_PHOTO_PIXELS, _PHOTO_PIXELS))
        picture = (ImageOps.exif_transpose(stored) or stored).convert("RGBA")
    picture.thumbnail((_PHOTO_PIXELS, _PHOTO_PIXELS))
    paper, out = Image.new("RGB", picture.size, "white"), io.BytesIO()
    paper.paste(picture, mask=picture)
    paper.save(out, "JPEG", quality=90)
    return out.getvalue()
