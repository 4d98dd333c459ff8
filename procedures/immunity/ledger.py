"""What the append-only tables add up to. Resuming and judging both read them through here."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from labemc.engine.context import Context
from labemc.results.schema import Row

from .standard import GRADES

OPERATOR = "operator"

Rows = Callable[[str], list[Row]]
PointKey = tuple[int, int]


def point_key(row: Row) -> PointKey:
    return row["pass_number"], row["point"]


def withdraw(context: Context, pass_number: int, points: Iterable[int], reason: str) -> None:
    for point in points:
        context.record("withdrawn", pass_number=pass_number, point=point, reason=reason)


def standing_points(rows: Rows, table: str = "points") -> dict[PointKey, Row]:
    """The latest row of each point, unless the point was withdrawn afterwards."""
    points = {point_key(row): row for row in rows(table)}
    for row in rows("withdrawn"):
        exposure = points.get(point_key(row))
        if exposure and exposure["time_s"] <= row["time_s"]:
            del points[point_key(row)]
    return points


@dataclass(frozen=True)
class GradedEvent:
    row: Row
    # Unless the grade is settled, it is only the mildest that the event can have.
    grade: str
    settled: bool
    note: str

    @property
    def grade_text(self) -> str:
        if self.settled:
            return self.grade
        return "not graded" if self.grade == "a" else f"{self.grade} or worse"

    def exceeds(self, required: str) -> bool:
        return GRADES.index(self.grade) > GRADES.index(required)


def graded_events(rows: Rows) -> list[GradedEvent]:
    """Each event with the grades that follow it, up to the first settled one."""
    grades: dict[tuple[PointKey, str], list[Row]] = {}
    for row in rows("grades"):
        grades.setdefault((point_key(row), row["monitor"]), []).append(row)
    events = []
    for event in rows("events"):
        # A monitor's reading is outside the specification. An operator may have erred.
        grade, settled, note = "a" if event["monitor"] == OPERATOR else "b", False, ""
        for row in grades.get((point_key(event), event["monitor"]), []):
            if row["time_s"] >= event["time_s"] and not settled:
                grade, settled, note = max(grade, row["grade"]), row["settled"], row["note"]
        events.append(GradedEvent(event, grade, settled, note))
    return events
