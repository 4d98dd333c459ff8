"""Reports in three formats and two languages, and the plan keys that feed them."""

import copy
import html
import io
import re
import shutil
from dataclasses import replace
from pathlib import Path

import docx
import pypdf
import pytest
import typst
from docx.enum.section import WD_SECTION
from PIL import Image

from labemc import InputError, Result, open_result, plugins, reports, write_report
from labemc.language import untranslated
from labemc.reports import fonts, pdf, plots, wording
from labemc.reports.assembly import assemble
from labemc.reports.content import Panel, Plot
from labemc.reports.model import Words
from labemc.reports.summary import conflicts, summary
from support.lab import Lab, band
from support.offline import evaluate, labemc, spectrum, write_csv

OLD = Path(__file__).parents[1] / "fixtures" / "format-1.h5"
MARKUP = '<b>&amp; #read("/x") $x^ *a* {{ 7*7 }} @r'
PLAN = {
    "engineer": "Tester T",
    "lab": "office/lab.toml",
    "customer": {"name": "Customer", "address": "2 Client Street"},
    "eut": {
        "name": MARKUP,
        "received": "2027/3/4",
        "condition": "Dented\x07",
        "mode": "Heating 1 l",
        "arrangement": "Cord bundled",
    },
    "report": {
        "number": "R-17",
        "place": "Room 9",
        "approver": "Approver A",
        "logo": "logo.png",
        "photos": [{"file": "set-up.jpg", "caption": "From the door"}],
    },
}
STATED = [
    *("Tester T", "Lab L", "2 Client Street", "2027-03-04", "Dented?", "Room 9", "Approver A"),
    *("From the door", "1.9 dB (k = 2)", "End of report R-17", "Decision rule", MARKUP),
    *("Heating 1 l", "Cord bundled"),
]


def squeezed(text):
    return re.sub(r"\s", "", text)


def pages_of(path):
    return [page.extract_text() for page in pypdf.PdfReader(path).pages]


def text_of(path):
    if path.suffix == ".pdf":
        return "".join(pages_of(path))
    if path.suffix == ".docx":
        return "".join(docx.Document(path).element.xpath("//w:t/text()"))
    return html.unescape(re.sub(r"<[^>]*>", "", path.read_text(encoding="utf-8")))


def changed(result, identity, *, simulated=True, **eut):
    """As if from another run."""
    record = copy.deepcopy(result.record)
    record.stored_digest = None
    record.header["id"] = identity
    record.header["eut"] |= eut
    record.header["simulate"] = record.table((0, "sittings"))["simulated"][0] = simulated
    return Result(Path(f"{identity}.h5"), record)


@pytest.fixture(scope="module")
def passed(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("given"))
    (lab.folder / "office").mkdir()
    (lab.folder / "office/lab.toml").write_text(
        'name = "Lab L"\nuncertainty.radiated-immunity = "1.9 dB (k = 2)"'
    )
    Image.new("RGBA", (60, 20)).save(lab.folder / "logo.png")
    turned = Image.Exif()
    turned[0x0112] = 6
    Image.new("RGB", (40, 30)).save(lab.folder / "set-up.jpg", exif=turned)
    lab.write(plan=PLAN).run()
    alone = shutil.move(lab.out, tmp_path_factory.mktemp("alone"))
    shutil.rmtree(lab.folder)
    return open_result(alone)


@pytest.fixture(scope="module")
def failed(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("bare"))
    return lab.write(susceptible=[band(102, 104, "c")]).run().result


@pytest.fixture
def no_plots(monkeypatch):
    """They take most of a report's time."""
    monkeypatch.setattr(plots, "_figure", lambda *_: plots.Figure(figsize=(1, 0.1)))


@pytest.mark.parametrize("ending", reports.FORMATS)
def test_every_format_says_what_the_plan_gave_as_plain_text(passed, tmp_path, ending):
    text = squeezed(text_of(write_report(passed, tmp_path / f"r.{ending}")))
    assert [each for each in STATED if squeezed(each) not in text] == []
    assert "Samplingnotstated" in text


def test_a_photo_is_turned_upright(passed):
    (photos,) = [part for part in assemble([passed]).details if hasattr(part, "photos")]
    assert Image.open(io.BytesIO(photos.photos[0].jpeg)).size == (30, 40)


def test_a_pdf_is_archival_and_every_page_is_marked(passed, failed, tmp_path, no_plots):
    real = changed(passed, "real", simulated=False)
    out = write_report([real, failed], tmp_path / "r.pdf")
    pages = pages_of(out)
    for number, page in enumerate(pages, start=1):
        assert "This is not a measurement" in page
        assert f"Page {number} of {len(pages)}" in page
        assert "R-17" in page
    assert pages[0].index("FAIL") < pages[0].index("same EUT") < pages[0].index("PASS")
    assert "Approved by" in pages[0]
    metadata = pypdf.PdfReader(out).xmp_metadata.stream.get_data()
    assert re.search(rb"pdfaid:part>2<.*pdfaid:conformance>B<", metadata, re.S)
    assert "SIMULATED" not in pages_of(write_report(real, out))[0]


def test_a_long_summary_keeps_to_one_page_and_shows_the_worst(passed, failed, tmp_path, no_plots):
    results = [*(changed(passed, f"run{n}") for n in range(9)), failed]
    first = pages_of(write_report(results, tmp_path / "r.pdf"))[0]
    assert "showed grade c" in first
    assert "Further tests: PASS: 8, 9" in first
    assert "Approved by" in first


def test_chinese_reaches_the_plots_and_leaves_a_users_text_alone(passed, tmp_path):
    if not set(pdf.installed_fonts(tmp_path).families()) & set(fonts.CHINESE):
        pytest.skip("no Chinese font is installed")
    pages = pages_of(write_report(passed, tmp_path / "r.pdf", language="zh"))
    assert f"第1页，共{len(pages)}页" in squeezed(pages[0])
    assert "委托单位Customer" in squeezed(pages[0])
    assert "频率（MHz）" in squeezed("".join(pages))


def test_word_plots_find_a_font_that_came_after_matplotlib(tmp_path, monkeypatch):
    if not set(pdf.installed_fonts(tmp_path).families()) & set(fonts.CHINESE):
        pytest.skip("no Chinese font is installed")
    older = [font for font in plots.fontManager.ttflist if font.name.startswith("DejaVu")]
    monkeypatch.setattr(plots.fontManager, "ttflist", older)
    pictures = [
        plots.draw(Plot("", [Panel(label, [], height=0.3)]), Words(), "png") for label in "频率"
    ]
    # Two missing characters would be two equal boxes.
    assert pictures[0] != pictures[1]


def test_the_general_parts_are_all_translated(passed, failed, monkeypatch):
    seen = []
    monkeypatch.setattr(wording, "translate", lambda text, _: seen.append(text) or text)
    report = assemble([passed, failed])
    general = report.details[: [hasattr(p, "lists") for p in report.details].index(True) + 2]
    wording.in_language(replace(report, details=general), "zh")
    assert "Decision rule" in seen
    assert [text for text in seen if untranslated(text) and "bicon" not in text] == []


def test_a_missing_font_is_an_error_and_not_a_gap(passed, tmp_path, monkeypatch, no_plots):
    with pytest.raises(InputError, match="no font on this PC has the character"):
        write_report(changed(passed, "a", name="\U000f0abc"), tmp_path / "r.pdf")
    monkeypatch.setattr(pdf, "installed_fonts", lambda _: typst.Fonts(include_system_fonts=False))
    with pytest.raises(InputError, match="no Chinese font"):
        write_report(passed, tmp_path / "r.pdf", language="zh")
    assert list(tmp_path.iterdir()) == []


def test_an_unconfirmed_limit_stands_beside_the_verdict(passed):
    result = changed(passed, "a")
    result.tests[0].evaluation.unconfirmed.append("The limit is unconfirmed.")
    banner, _, overview, *_ = summary([result])
    assert "unconfirmed" in banner.lines[0]
    assert "rests on unconfirmed figures" in overview.lines[0].marks
    assert "unconfirmed" in assemble([result]).fields["verdict"]


@pytest.mark.parametrize(("language", "word"), [("en", "altered"), ("zh", "改动过")])
def test_an_altered_file_is_named_beside_any_verdict(passed, failed, language, word):
    for original, keep, verdict in [(failed, 1, "fail"), (passed, 0, "inconclusive")]:
        record = changed(original, "a").record
        record.stored_digest = "another"
        del record.header["tests"][keep:]
        results = [changed(passed, "b"), Result(Path("a.h5"), record)]
        report = wording.in_language(assemble(results), language)
        assert report.summary[0].verdict == verdict
        assert any("a.h5" in line and word in line for line in report.summary[0].lines)
        assert word in report.fields["verdict"]


def test_a_simulated_or_ill_matched_pass_says_so_with_the_verdict(passed):
    real = changed(passed, "a", simulated=False)
    assert "SIMULATED" not in summary([real])[0].qualifier
    assert "SIMULATED" in summary([real, passed])[0].qualifier
    other = changed(passed, "b", simulated=False, serial="2")
    assert "same EUT" in assemble([real, other]).fields["verdict"]


def test_another_serial_number_is_another_eut(passed):
    assert conflicts([passed, changed(passed, "a")]) == []
    assert "same EUT" in conflicts([passed, changed(passed, "a", serial="2")])[0]


def test_an_old_result_shows_what_was_not_stated(tmp_path, no_plots):
    text = squeezed(text_of(write_report(open_result(OLD), tmp_path / "r.pdf")))
    for name in ("Laboratory", "Customer", "Place of test", "Measurement uncertainty"):
        assert squeezed(f"{name} not stated") in text
    for name in ("Operating mode and load", "Arrangement and cables"):
        assert squeezed(f"{name} not stated") in text


def test_the_day_of_an_import_is_not_the_day_of_the_test(tmp_path):
    path = write_csv(tmp_path / "a.csv", peak=spectrum({1.5: 20}))
    evaluate(path, "--out", tmp_path / "a.h5")
    assert assemble([open_result(tmp_path / "a.h5")]).fields["test_dates"] == "not stated"


def template(path, *lines):
    document = docx.Document()
    for line in lines:
        document.add_paragraph(line)
    document.sections[0].different_first_page_header_footer = True
    document.add_section(WD_SECTION.NEW_PAGE).header.is_linked_to_previous = False
    document.save(path)
    return path


def test_a_labs_template_is_filled_and_cannot_drop_the_marks(passed, tmp_path, no_plots):
    lines = ["For {{ eut.name }}: {{ verdict }}", "{{ summary }}", "{{details}}"]
    out = write_report(passed, tmp_path / "r.docx", template=template(tmp_path / "t.docx", *lines))
    document = docx.Document(out)
    assert document.paragraphs[0].text.startswith(f"For {MARKUP}: PASS, SIMULATED")
    assert "End of report R-17" in text_of(out)
    for section in document.sections:
        for prefix in ("", "first_page_", "even_page_"):
            assert "SIMULATED" in getattr(section, f"{prefix}header").paragraphs[0].text
            assert "NUMPAGES" in getattr(section, f"{prefix}footer")._element.xml


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("{{ customer.adress }}", "no field 'adress'. Did you mean 'address'"),
        ("{{ titel }}", "Did you mean 'title'"),
        ("{% if %}", "mistyped"),
        ("{{ title.__class__.__mro__ }}", "unsafe"),
        ("See {{ summary }}", "summary }} once, alone"),
        ("", "summary }} once, alone"),
    ],
)
def test_a_wrong_template_is_explained(passed, tmp_path, line, message):
    own = template(tmp_path / "t.docx", line, "{{ details }}")
    with pytest.raises(InputError, match=f"t.docx.*{message}"):
        write_report(passed, tmp_path / "r.docx", template=own)


def test_the_command_combines_and_overwrites_no_input(passed, failed, tmp_path, no_plots):
    own, out = tmp_path / "t.docx", tmp_path / "r.docx"
    assert labemc("report", "--write-template", own).code == 0
    before = own.read_bytes(), passed.path.read_bytes()
    data = labemc(
        "report", passed.path, failed.path, "--template", own, "--out", out, "--json"
    ).data
    assert (data["verdict"], data["simulated"], len(data["tests"])) == ("fail", True, 2)
    assert "same EUT" in data["warnings"][0]
    for wrong in (
        ["--write-template", own],
        [passed.path, "--template", own, "--out", own],
        [passed.path, "--template", passed.path, "--out", out],
        [passed.path, "--format", "pdf", "--out", passed.path],
        [passed.path, "--out", tmp_path / "plan.toml"],
        [passed.path, "--lang", "de"],
        [passed.path, passed.path, "--out", out],
        [passed.path, failed.path],
    ):
        assert labemc("report", *wrong).code == 2, wrong
    assert before == (own.read_bytes(), passed.path.read_bytes())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lab": "Our lab"}, r"lab: name a \.toml file"),
        ({"lab": "gone.toml"}, "lab: cannot read"),
        ({"lab": {"adress": "x"}}, "lab.adress.*Did you mean 'address'"),
        ({"lab": {"uncertainty": {"radiated-imunity": "2 dB"}}}, "'radiated-immunity'"),
        ({"report": {"photos": ["bench.toml"]}}, r"photos\[1\].*not a whole JPEG or PNG"),
        ({"eut": {"received": "01/02/2027"}}, "eut.received: write a date as"),
    ],
)
def test_wrong_particulars_are_refused_before_the_run(lab, keys, message):
    with pytest.raises(InputError, match=f"plan.toml.*{message}"):
        lab.write(plan=keys).job()


@pytest.mark.parametrize("name", plugins.names("procedure"))
def test_every_procedure_has_a_decision_rule(name):
    """Its own, or that of an uncertainty budget."""
    procedure = plugins.load("procedure", name)
    takes_a_budget = "uncertainty" in procedure.settings_model.model_fields
    assert bool(procedure.decision_rule) != takes_a_budget
    assert ("required grade" in procedure.decision_rule) == name.endswith("immunity")
