"""The parts of a report that are alike for every procedure."""

import hashlib

from ..results.digest import digest
from ..results.result import Result
from ..units import format_time
from .content import Block, Facts, Paragraph, Table

_NOT_STATED = "not stated"


def identification(result: Result) -> list[Block]:
    header, eut = result.record.header, result.eut
    sittings, ending = result.rows("sittings"), result.ending
    size = " × ".join(f"{side * 100:g}" for side in eut["size"] or [])
    equipment = [(key.capitalize(), eut[key]) for key in eut if key != "size"]
    equipment.append(("Size", size and f"{size} cm"))
    run = [
        ("Started", format_time(sittings[0]["time_s"])),
        ("Ended", format_time(ending["time_s"]) if ending else ""),
        ("Resumed", ", ".join(format_time(row["time_s"]) for row in sittings[1:])),
        ("Engineer", header["engineer"]),
        ("Bench", header["bench_name"]),
        ("Software", ", ".join(dict.fromkeys(row["software"] for row in sittings))),
        ("Result file", result.path.name),
        ("Result id", header["id"]),
        ("Digest, start", digest(result.record)[:32]),
    ]
    return [
        Facts("Equipment under test", [item for item in equipment if item[1]]),
        Facts("Run", [item for item in run if item[1]]),
    ]


def equipment(result: Result) -> list[Block]:
    instruments = list({row["name"]: row for row in result.rows("instruments")}.values())
    blocks: list[Block] = [
        Table(
            "Instruments",
            ["Name", "Role", "Model", "Serial number", "Calibration due"],
            [
                [
                    row["name"],
                    row["role"],
                    ", ".join(filter(None, [row["model"], row["description"]])),
                    row["serial"] or _NOT_STATED,
                    row["calibration_due"] or _NOT_STATED,
                ]
                for row in instruments
            ],
        ),
        Paragraph("The drivers of this version of labemc have not been tried on real hardware."),
    ]
    if unconfirmed := [
        [row["name"], row["unconfirmed"]] for row in instruments if row["unconfirmed"]
    ]:
        blocks.append(Table("Unconfirmed commands and figures", ["Name", "In use"], unconfirmed))
    blocks = blocks if instruments else []
    copies = [[name, hashlib.sha256(data).hexdigest()[:16]] for name, data in result.files.items()]
    return [*blocks, Table("Files copied into the result", ["File", "SHA-256, start"], copies)]


def history(result: Result) -> list[Block]:
    answers = [
        [format_time(row["time_s"])[11:19], row["question"], row["answer"], row["answered_by"]]
        for row in result.rows("answers")
    ]
    incidents = [(row["time_s"], row["text"]) for row in result.rows("log") if _is_incident(row)]
    incidents += [
        (row["time_s"], f"Stopped: {row['reason']}")
        for row in result.rows("endings")
        if not row["complete"]
    ]
    tables = [
        Table("Prompts and answers", ["Time", "Prompt", "Answer", "By"], answers),
        Table(
            "Warnings and stops",
            ["Time", "What happened"],
            [[format_time(time_s)[:19], text] for time_s, text in sorted(incidents)],
        ),
    ]
    return [table for table in tables if table.rows]


def _is_incident(row: dict[str, str]) -> bool:
    return row["kind"] not in ("info", "error")
