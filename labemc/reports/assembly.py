"""Puts results together as one report, in English."""

from ..errors import InputError
from ..language import Verbatim
from . import general, particulars
from .model import Chapter, Part, Report
from .particulars import Results, given, optional
from .summary import numbered_tests, summary, verdict_line, verdict_of
from .verdict_basis import name_of, parts_of
from .wording import Joined, stated


def assemble(results: Results) -> Report:
    _require_distinct(results)
    several, tests = len(results) > 1, numbered_tests(results)
    details: list[Part] = [Chapter("General information")]
    details += particulars.general_information(results)
    for number, test in tests:
        details.append(Chapter(Joined(": ", f"Test {number}", name_of(test)), new_page=number == 1))
        details += parts_of(test, name_the_file=several)
    for result in results:
        file = Verbatim(result.path.name if several else "")
        details += [Chapter(Joined(": ", "Test equipment", file)), *general.equipment(result)]
        details += [Chapter(Joined(": ", "Record of the run", file)), *general.history(result)]
    identifier, eut = particulars.identifier(results), given(results, "eut", "name")
    titles = [
        title if particulars.is_imported(result) else Verbatim(title)
        for result in results
        if (title := result.record.header["title"])
    ]
    simulated = any(result.simulated for result in results)
    fields = particulars.template_fields(results)
    fields["verdict"] = verdict_line(results)
    return Report(
        title="EMC test report",
        subtitle=Joined("; ", *dict.fromkeys(titles)) or stated(eut),
        name=Joined(": ", "SIMULATED" if simulated else "", verdict_of(results).upper(), eut),
        lab=optional(given(results, "lab", "name")),
        identifier=Joined(" ", "Report", identifier),
        logo=particulars.logo(results),
        simulated=simulated,
        summary=summary(results),
        details=details,
        end=Joined(" ", "End of report", identifier),
        fields=fields,
    )


def _require_distinct(results: Results) -> None:
    if not results:
        raise InputError("a report needs at least one result")
    ids = [result.record.header["id"] for result in results]
    for index, result in enumerate(results):
        if (first := ids.index(ids[index])) < index:
            raise InputError(f"{results[first].path} and {result.path} are the same run. Name one")
