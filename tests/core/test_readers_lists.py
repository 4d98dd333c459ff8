"""Lines, detectors and receiver settings, however a file states them."""

import pytest

from labemc import InputError
from labemc.readers import ReadOptions, read_traces
from support.exports import S2P, S2P_2, TEK, xlsx

SWEEP = "".join(f"{1 + n / 250:g},{30 + n % 3}\n" for n in range(11))
PEAKS = "Frequency (MHz),Peak (dBuV)\n" + SWEEP


def read(content, purpose="trace", **options):
    data = content.encode() if isinstance(content, str) else content
    return read_traces(data, "t.csv", ReadOptions(**options), purpose=purpose)


def rohde(heading, rows="1000000;40;15\n1004000;70;16\n1008000;41;17\n"):
    return f"Type;FSV;\n{heading}\nx-Unit;Hz;\ny-Unit;dBuV;\nValues;3;\n{rows}"


TITLES = {
    "L1": ["Peak L1", "L1_PK", "L", "Line", "Live QP", "Phase", "Line 1", "火线峰值", "Phase L1"],
    "L2": ["QP (L2)", "Line 2 peak"],
    "L3": ["L3-AV", "Phase 3"],
    "N": ["N", "Neutral", "Peak - N", "Line N", "Neutral line", "零线", "N线峰值", "N-Peak"],
    "horizontal": ["H", "Peak Hor", "Horizontal", "水平极化", "H-pol"],
    "vertical": ["V", "Peak (V)", "Vert. QP", "垂直"],
    "+": ["Peak +", "Line +"],
    "-": ["Peak -", "Line -"],
    "DC-": ["Peak DC-"],
    "B": ["Phase B", "B相"],
    None: ["Peak", "Level", "Peak L1/N", "H field", "Peak 230 V", "Max H", "PK+", "Baseline"],
}


@pytest.mark.parametrize(("line", "title"), [(k, t) for k, ts in TITLES.items() for t in ts])
def test_a_title_names_its_line(line, title):
    (trace,) = read(f"Frequency (MHz),{title} (dBuV)\n{SWEEP}").traces
    assert (trace.line, trace.detector != "minimum") == (line, True)


@pytest.mark.parametrize(
    ("heading", "line"),
    [
        ("Line,N", "N"),
        ("LISN phase: L1", "L1"),
        ("# Line = Neutral", "N"),
        ("EUT,Oven,Line,N", "N"),
        ("Antenna polarization,Vertical", "vertical"),
        ("Pol.: H", "horizontal"),
        ("极化方向：水平", "horizontal"),
        ("测试线路,火线", "L1"),
        ("[Neutral]", "N"),
        ("Line,-", "-"),
        ("Line,230 V", None),
        ("Line,L1+N", None),
        ("Limit Line 1,---", None),
        ("Power line conducted emission", None),
        ("EUT: Vertical lathe", None),
    ],
)
def test_a_heading_names_its_line(heading, line):
    file = read(f"{heading}\n{PEAKS}")
    assert ([trace.line for trace in file.traces], file.damage) == ([line], [])


@pytest.mark.parametrize(
    ("title", "line"),
    [
        ("Peak (dBuV) N", "N"),
        ("dBuV/m H", "horizontal"),
        ("Peak - dBuV", None),
        ("PK (dBu V)", None),
    ],
)
def test_a_unit_neither_hides_a_line_nor_is_one(title, line):
    assert read(f"MHz,{title}\n{SWEEP}").traces[0].line == line


def test_sections_and_sheets_name_their_lines():
    text = f"Line,L1\n{PEAKS}\nLine,N\n{PEAKS}"
    assert [(t.name, t.line) for t in read(text).traces] == [("Peak L1", "L1"), ("Peak N", "N")]
    assert read(text, column="N").traces[0].line == "N"
    rows = [["MHz", "Peak (dBuV)"], [1, 30], [2, 31]]
    assert [t.line for t in read(xlsx(Live=rows, Neutral=rows)).traces] == ["L1", "N"]


@pytest.mark.parametrize(
    "table",
    [
        "MHz,QP (dBuV),AV (dBuV),Line\n2,50,40,L1\n1,51,41,N\n1,52,42,L1\n",
        "Phase,MHz,QP (dBuV),AV (dBuV)\nL,1,52,42\nL,2,50,40\nNeutral,1,51,41\n",
        "频率(MHz),准峰值(dBμV),平均值(dBμV),备注\n1,52,42,火线\n1,51,41,零线\n2,50,40,火线\n",
        "MHz,QP (dBuV),AV (dBuV),Line\n1,52,---,L1\n1,,42,L1\n2,50,40,L1\n1,51,-,N\n1,n/a,41,N\n",
        "No.,MHz,Reading (dBuV),Correct (dB),Result (dBuV),Limit (dBuV),Over (dB),Remark,Line\n"
        "1,1,42,10,52,56,-4,QP,L\n2,1,32,10,42,46,-4,AVG,L\n3,2,40,10,50,56,-6,QP,L\n"
        "4,2,30,10,40,46,-6,AVG,L\n5,1,41,10,51,56,-5,QP,N\n6,1,31,10,41,46,-5,AVG,N\n",
        "Detector;Line;MHz;dBuV\nQuasi-peak;L1;2;50\nAverage;L1;2;40\nQuasi-peak;N;1;51\n"
        "Average;N;1;41\nQuasi-peak;L1;1;52\nAverage;L1;1;42\n",
    ],
)
def test_a_list_gives_a_trace_for_each_line_and_detector(table):
    file = read(table)
    assert {(t.line, t.detector): t.values.tolist() for t in file.traces} == {
        ("L1", "qp"): [52, 50],
        ("L1", "av"): [42, 40],
        ("N", "qp"): [51],
        ("N", "av"): [41],
    }
    assert (len({trace.name for trace in file.traces}), file.damage) == (4, [])
    assert {trace.line for trace in read(table, column="N").traces} == {"N"}


def test_a_column_of_flags_or_row_numbers_is_no_line():
    for title, cells in (("Over limit", "NN"), ("Line", "12")):
        table = f"MHz,QP (dBuV),{title}\n1,50,{cells[0]}\n2,51,{cells[1]}\n"
        assert [trace.line for trace in read(table).traces] == [None]


@pytest.mark.parametrize("titles", ["L,N", "Line,Neutral", "Phase,N", "Phase L1,Phase N"])
def test_a_line_without_a_unit_is_not_left_out(titles):
    file = read(f"Unit,dBuV\nMHz,{titles}\n1,30,70\n2,31,71\n")
    assert [(t.line, t.values[0]) for t in file.traces] == [("L1", 30), ("N", 70)]
    assert len(read("MHz,S21 (dB),Phase\n1,-1,3\n2,-1,1\n3,-1,2\n").traces) == 1


def test_one_final_of_many_may_lack_a_detector():
    file = read("MHz,QP (dBuV),AV (dBuV)\n1,50,40\n2.3,50,n.a.\n7,50,41\n9,50,41\n12,44,40\n")
    assert ([len(trace.values) for trace in file.traces], file.damage) == ([5, 4], [])


def test_two_sweeps_in_one_column_are_two_sweeps():
    rows = [f"{row},{line}\n" for line in "HV" for row in SWEEP.split()]
    file = read("MHz,Peak (dBuV/m),Pol\n" + "".join(rows))
    found = [(t.line, t.is_list, len(t.values)) for t in file.traces]
    assert (found, file.damage) == ([("horizontal", False, 11), ("vertical", False, 11)], [])


def test_finals_beside_a_sweep_are_a_list_but_a_gap_in_a_sweep_is_damage():
    rows = [f"{row},{'28' if n == 4 else '---'}\n" for n, row in enumerate(SWEEP.split())]
    file = read("MHz,Peak (dBuV),QP (dBuV)\n" + "".join(rows))
    found = [(t.is_list, len(t.values)) for t in file.traces]
    assert (found, file.damage) == ([(False, 11), (True, 1)], [])
    assert read("MHz,Peak L1 (dBuV),Peak N (dBuV)\n" + "".join(rows)).damage


@pytest.mark.parametrize("title", ["Rank", "排名", "Peak No.", "Item", "Pos", "#", "Peak"])
def test_finals_may_be_ranked(title):
    file = read(f"{title},Frequency (MHz),Peak (dBuV)\n1,2.5,61\n2,0.8,58.5\n3,1.2,50\n")
    (trace,) = file.traces
    assert (trace.values.tolist(), trace.is_list, file.damage) == ([58.5, 50, 61], True, [])


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        ("RBW,9 kHz\nVBW,10 Hz\nSweep time,22 ms\nAttenuation,20 dB", (10, 0.002, 20)),
        ("RBW 9 kHz  VBW 30 kHz  SWT 1.1 s  Att 10 dB", (30e3, 0.1, 10)),
        ("Video bandwidth (kHz),3\nDwell time (ms),50\nSweep time,9,s", (3e3, 0.05, None)),
        ("视频带宽：100 Hz\n扫描时间：11 毫秒\n衰减：0 dB", (100, 0.001, 0)),
        ("Sweep Type,FFT\nSweep Time,0.002", (None, None, None)),
        ("Scan type,Time domain\nMeas Time,1,s\nRF Att,10,dB\nEl Att,5,dB", (None, 1, 15)),
        ("VBW,Auto\nSweep time,Auto\nAttenuation,Auto", (None, None, None)),
        ("RBW,9 kHz\nVBW,30", (None, None, None)),
        ("Auto Ranging,ON\nRF Att,30,dB\nMeas Time,100 µs", (None, 1e-4, None)),
    ],
)
def test_receiver_settings(heading, expected):
    file = read(f"{heading}\n{PEAKS}")
    (trace,) = file.traces
    assert (trace.vbw_hz, trace.point_time_s, trace.attenuation_db) == pytest.approx(expected)
    assert not file.damage


def test_settings_beside_each_final():
    (trace,) = read(
        "MHz,QP (dBuV),Meas. Time (ms),Bandwidth (kHz),VBW (kHz),Att (dB),Height (cm)\n"
        "0.1,50,1000,0.2,30,10,100\n1,40,20,9,30,20,150\n2,40,1000,9,30,20,150\n"
    ).traces
    assert (trace.vbw_hz, trace.point_time_s, trace.attenuation_db) == (30e3, 0.02, 10)
    assert trace.bandwidths == ((1e5, 1e5, 200), (1e6, 2e6, 9e3))


@pytest.mark.parametrize(
    "content",
    [
        rohde("Detector;AUTOPEAK;"),
        rohde("Mode;ANALYZER;"),
        rohde("Detector;Auto Peak;", "1000000;15;40\n1004000;16;70\n1008000;17;41\n"),
        "Trace Detector,Auto Peak\nMHz,dBuV,dBuV\n1,40,15\n2,70,16\n",
        *(
            f"MHz,Max (dBuV),{title} (dBuV)\n1,40,15\n2,70,16\n"
            for title in (
                *("Minimum", "Min", "MinPeak", "Peak min", "PK-", "-Pk", "Neg. Peak", "最小值"),
                *("负峰值", "Min Hold", "MINH", "Peak Min. Hold", "最小保持"),
            )
        ),
    ],
)
def test_a_minimum_is_never_a_peak_trace(content):
    def peaks(**options):
        traces = read(content, detector="peak", **options).traces
        return [t.values.max() for t in traces if t.detector == "peak" and not t.processed]

    assert peaks() == peaks(column=2) + peaks(column=3) == [70]


@pytest.mark.parametrize("name", ["MINPEAK", "Neg Peak", "-Peak", "PK-", "Minimum", "负峰值"])
def test_a_heading_may_name_the_minimum(name):
    assert read(f"Detector,{name}\n{PEAKS}", detector="peak").traces[0].detector == "minimum"
    assert read(TEK.replace("CISPRPk", name)).traces[0].detector == "minimum"


def test_minutes_and_a_second_line_are_no_minimum():
    file = read("Detector,Auto Peak\nMHz,L1 after 5 min (dBuV),N (dBuV)\n1,40,15\n2,70,16\n")
    assert [trace.detector for trace in file.traces] == ["peak", "peak"]


def test_a_bare_db_takes_the_given_reference_unless_it_is_a_ratio():
    file = read("MHz,a (dB),Cable loss (dB)\n1,30,1\n2,70,1\n", unit="dBuV")
    assert [(t.unit, t.unit_stated) for t in file.traces] == [("dBuV", False), ("dB", True)]
    file = read("MHz,Level (dBuV),Extra (dB)\n1,30,1\n2,70,1\n", unit="dBuV")
    assert [trace.unit for trace in file.traces] == ["dBuV", "dB"]
    for content, unit in ((S2P, "dBuV"), ("MHz,a (dB)\n1,3\n2,7\n", "V/m")):
        with pytest.raises(InputError, match="contradicts"):
            read(content, unit=unit)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("MHz,A,B\n1,2,3\n2,3,4\n", {}),
        ("MHz,Peak (dBuV),AV (dBuV)\n1,2,3\n2,3,4\n", {"detector": "peak"}),
        ("MHz,Peak (dBuV),Peak (dBm)\n1,2,3\n2,3,4\n", {"column": "Peak"}),
        ("[Tx]\nMHz,a (dB)\n1,2\n2,3\n[Rx]\nMHz,a (dB)\n1,3\n2,4\n", {"column": 2}),
        ("MHz,1,2\n1 MHz,2,3\n2 MHz,3,4\n".replace("1,2\n", "A1,A2\n"), {"column": "x"}),
    ],
)
def test_an_error_lists_choices_that_each_pick_one_trace(content, options):
    with pytest.raises(InputError, match="--column one of: ") as error:
        read(content, **options).traces[0].require(detector=True)
    names = str(error.value).partition("one of: ")[2].split("'")[1::2]
    picked = [[t.values.tolist() for t in read(content, column=name).traces] for name in names]
    assert picked == [[[2, 3]], [[3, 4]]]


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (S2P.replace("R 50", "R 75"), True),
        (S2P_2.replace("[Network", "[Reference] 50\n75\n[Network"), True),
        (S2P_2.replace("R 50", "R 75").replace("[Network", "[Reference] 50 50\n[Network"), False),
        (S2P.replace("R 50", "R 50.0"), False),
    ],
)
def test_another_reference_impedance_is_named(content, named):
    assert any("75 Ω" in warning for warning in read(content).warnings) == named


def test_touchstone_2_with_default_options_and_free_text():
    text = S2P_2.replace("# MHz S DB R 50", "#").replace("-6", "0.1").replace("-7", "0.01")
    text = text.replace("[Network", "[Begin Information]\n3 leads\n[End Information]\n[Network")
    file = read(text)
    assert (file.traces[0].frequencies_hz.tolist(), file.damage) == ([1e9, 2e9], [])
    assert file.traces[0].values == pytest.approx([-20, -40])


def test_a_correction_may_repeat_a_frequency():
    file = read("MHz,Loss (dB)\n1,1\n1,1.1\n2,2\n", "correction")
    assert (file.traces[0].values.tolist(), file.damage) == ([1, 1.1, 2], [])
