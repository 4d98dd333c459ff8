"""The band that a file declares, and files that are no plain table of frequencies and levels."""

import pytest

from labemc import InputError
from labemc.readers import ReadOptions, read_traces
from support.exports import BY_ROW, LEVELS_ALONE, LTSPICE, SDR
from support.offline import evaluate


def read(content, purpose="trace", **options):
    data = content.encode() if isinstance(content, str) else content
    return read_traces(data, "t.csv", ReadOptions(**options), purpose=purpose)


def rows(kilohertz, sign=",", scale=1e3):
    return "".join(f"{f * scale:.9g}{sign}{30 + n % 3}\n" for n, f in enumerate(kilohertz))


def plain(heading):
    return lambda f: f"{heading.format(len(f))}\nFrequency (MHz),Peak (dBuV)\n{rows(f, scale=1e-3)}"


def rohde(heading):
    return lambda f: f"Type;ESR;\n{heading}\nx-Unit;Hz;\nValues;{len(f)};\n{rows(f, ';')}"


def scans(*ends):
    pairs = [f"Start;{low}000;Hz\nStop;{high}000;Hz" for low, high in ends]
    return rohde("\n".join([pairs[0], *(f"Scan {n}:\n{p}" for n, p in enumerate(pairs[1:], 1))]))


# Each declares 1000 to 1200 kHz, and the right number of rows.
DECLARING = [
    rohde("Start;1000000;Hz\nStop;1200000;Hz"),
    rohde("Center Freq;1100000;Hz\nSpan;200000;Hz"),
    scans((1000, 1200), (150, 1060), (1060, 1140), (1140, 30000)),
    plain("Start,1 MHz\nStop,1.2 MHz\nPoints,{}"),
    plain("Start,1\nStop,1.2\nPoints,{}"),
    plain("Start Frequency (kHz),1000\nSpan (kHz),200"),
    plain("Frequency range: 1 MHz - 1.2 MHz"),
    plain("Frequency range,1 to 1.2 MHz"),
    plain("频率范围：1000kHz～1.2MHz"),
    plain("开始频率,1MHz\n结束频率,1.2MHz"),
    lambda f: (
        f"Trace\nNumber of Points,{len(f)}\nStart Frequency,1000000\nStop Frequency,1200000\n"
        f"X Axis Units,Hz\nDATA\n{rows(f)}"
    ),
    lambda f: (
        f"[Traces]\n[Trace]\nTrace 1,,dBuV\nNumberPoints,{len(f)}\nXStart,1000000,Hz\n"
        f"XStop,1200000,Hz\n{rows(f)}"
    ),
    lambda f: f"Start,1 MHz\nStop,1.2 MHz\nPoints,{len(f)}\nf,Peak (dBuV)\n{rows(f, scale=1)}",
]
WHOLE = list(range(1000, 1201, 4))


@pytest.mark.parametrize("write", DECLARING)
def test_part_of_the_declared_band_is_damage(write):
    def damage(kilohertz):
        text = write(kilohertz)
        return read(text, frequency_unit="kHz" if "\nf," in text else None).damage

    assert damage(WHOLE) == damage([f + 2 for f in WHOLE[:-1]]) == []
    for part in (WHOLE[20:30], WHOLE[:-3], WHOLE[3:], WHOLE[:15] + WHOLE[36:], WHOLE[9:10]):
        assert damage(part), part


def test_a_scan_may_have_gaps_between_its_ranges_and_a_block_for_each():
    gapped = WHOLE[:16] + WHOLE[35:]
    assert not read(scans((1000, 1200), (1000, 1060), (1140, 1200))(gapped)).damage
    heading = "Start,1 MHz\nStop,1.2 MHz\n"
    blocks = [f"[Part]\nkHz,Peak (dBuV)\n{rows(f, scale=1)}" for f in (WHOLE[:20], WHOLE[20:])]
    assert not read(heading + "".join(blocks)).damage
    assert read(heading + blocks[0] + blocks[1].replace("Peak", "AV")).damage


def test_each_line_must_fill_the_band():
    table = [f"{f},30,{line}\n" for line, part in (("L1", WHOLE), ("N", WHOLE[:20])) for f in part]
    assert read("Stop,1.2 MHz\nkHz,Peak (dBuV),Line\n" + "".join(table)).damage


def test_finals_and_certificates_need_not_fill_the_band():
    file = read("Start,150 kHz\nStop,30 MHz\nPoints,3\nMHz,QP (dBuV)\n1,50\n1.3,40\n7,45\n")
    assert (file.damage, file.traces[0].is_list) == ([], True)
    table = "Frequency range: 9 kHz - 1 GHz\nMHz,Loss (dB)\n1,1\n2,1\n3,1\n"
    assert not read(table, "correction").damage


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_quoted_line_break_is_no_damage(end):
    table = '"Frequency\n(MHz)",Note,"QP\n(dBuV)"\n1,"lamp on\n\n2 fans, ""off""",40\n2,,41\n'
    file = read(table.replace("\n", end))
    assert (file.traces[0].values.tolist(), file.damage) == ([40, 41], [])
    assert "line 8" in read((table + "3,,x\n").replace("\n", end)).damage[0]
    assert (len(read(BY_ROW).traces), read(BY_ROW).damage) == (4, [])


def test_ditto_marks_swallow_no_reading():
    file = read('MHz,QP (dBuV),Note\n1,40,lamp\n2,41,"\n3,70,"\n4,42,"\n5,71,\n6,43,"\n')
    assert file.traces[0].values.tolist() == [40, 41, 70, 42, 71, 43]


def test_an_sdr_sweep_is_held_at_its_maximum():
    for text in (SDR, "date,time,hz_low,hz_high,hz_bin_width,num_samples,dB\n" + SDR):
        file = read(text)
        (trace,) = file.traces
        assert trace.frequencies_hz.tolist() == [1000e3, 1002e3, 1004e3, 1006e3]
        assert (trace.values.tolist(), file.damage) == ([-43, -42, -30, -22], [])
    assert "line 3" in read(SDR[:-16]).damage[0]


@pytest.mark.parametrize("text", [SDR, "kHz,Level (dBFS)\n1000,-70\n1004,-71\n1008,-70\n"])
def test_an_uncalibrated_level_never_passes(text, tmp_path):
    (path := tmp_path / "t.csv").write_text(
        text.replace("-22", "-72").replace(" -3", " -7").replace(" -4", " -7")
    )
    done = evaluate(path, "--unit", "dBm", "--detector", "peak", "--rbw", "9 kHz")
    assert (done.code, "uncalibrated" in done.out) == (3, True)


@pytest.mark.parametrize(
    "text",
    [
        LEVELS_ALONE,
        LEVELS_ALONE.replace(",", ";").replace(".", ","),
        "Start,1 MHz\nStop,1.008 MHz\nStep,4 kHz\nPeak (dBm)\n-90.1\n-60\n-88\n",
        "Center Freq;1004000;Hz\nSpan;8000;Hz\nValues;3;\n-90,1\n-60\n-88\n",
    ],
)
def test_the_heading_may_give_the_frequencies(text):
    file = read(text)
    trace = file.traces[0]
    assert trace.frequencies_hz.tolist() == [1000e3, 1004e3, 1008e3]
    assert (trace.values.tolist(), trace.rbw_hz, file.damage) == ([-90.1, -60, -88], None, [])
    assert "declares 3 points" in read(text[: text.rindex("-88")]).damage[0]


@pytest.mark.parametrize(
    "heading", ["Start,1 MHz\nStop,2 MHz", "Start,1 MHz\nStop,2 MHz\nPoints,3\nx-Axis,LOG"]
)
def test_levels_alone_are_refused_if_the_heading_leaves_their_places_open(heading):
    with pytest.raises(InputError, match="no rows with a frequency"):
        read(f"{heading}\n-90\n-60\n-88\n")


def test_ltspice():
    cartesian = "Freq.\tV(n)\n1.0e+05\t6.0e-02,8.0e-02\n2.0e+05\t0.0e+00,-1.0e-02\n"
    for content in (LTSPICE.encode("cp1252"), LTSPICE.encode("utf-16-le"), cartesian):
        file = read(content)
        (trace,) = file.traces
        assert (trace.name, trace.unit, trace.line, file.damage) == ("V(n)", "dB", None, [])
        assert [*trace.frequencies_hz, *trace.values] == pytest.approx([1e5, 2e5, -20, -40])
    title, _, body = LTSPICE.partition("\n")
    runs = "".join(f"Step Information: C={n}n  (Run: {n}/2)\n{body}" for n in (1, 2))
    file = read(f"{title}\n{runs}")
    assert ([t.name for t in file.traces], file.damage) == (["V(n) run 1", "V(n) run 2"], [])
    assert read(LTSPICE[:-9]).damage


@pytest.mark.parametrize("sign", ["    ", "\t", ","])
def test_the_frequencies_may_have_no_title(sign):
    table = "S21 (dB)|Phase (deg)\n10|-1|170\n11|-2|165\n".replace("|", sign)
    (trace,) = read(table, frequency_unit="GHz").traces
    assert (trace.name, trace.values.tolist(), trace.transmission) == ("S21", [-1, -2], True)
