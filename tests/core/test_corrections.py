import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labemc import InputError
from labemc.config.bench import Bench
from labemc.readers import ReadOptions, read_correction, read_probe_calibration
from support import exports


def read(content, role="factor", **options):
    data = content.encode() if isinstance(content, str) else content
    return read_correction(data, "t.csv", role, ReadOptions(**options))


@pytest.mark.parametrize(
    "content",
    [
        "Frequency (MHz),Loss (dB)\n10,1.5\n30,2.5\n",
        "No. 17, p. 1\n\nFREQ [KHZ];LOSS [DB]\r\n10000;1,5\r\n\r\n30000;2,5\r\n;\r\nEnd\r\n",
        "频率（MHz）\t损耗(dB)\n10\t1.5\n30\t2.5".encode("gbk"),
        'sep=,\n"Loss (dB)","f/GHz",Remark\n"1,5",1e-2,ok\n"2,5",3e-2,\n'.encode("utf-16"),
        "Frequency,Loss\nHz,dB\n1e7,1.5\n# mid-band\n3E+07,+2.5\n",
        "Frequency (MHz)   Loss (dB)\n  10   1.5\n  30   2.5\n",
    ],
)
def test_a_table_as_people_save_it(content):
    correction = read(content)
    assert [correction.at(mhz * 1e6) for mhz in (10, 15, 30)] == [1.5, 1.75, 2.5]


def test_a_linear_factor_is_a_ratio_of_fields():
    assert read("10,2\n20,2\n", frequency_unit="MHz", unit="linear").at(1e7) == pytest.approx(
        6.0206, 1e-4
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Frequency,Loss (dB)\n10,1\n20,1\n", "does not state the frequency unit"),
        ("MHz,Factor\n10,1.1\n20,1.2\n", "dB or linear"),
        ("MHz,dB\n10,1\n30,1\n20,1\n", "line 4: 20 MHz is out of order"),
        ("MHz,dB\n10,1\n20,\n30,1\n", "line 3: column 2 should hold a number"),
        ("MHz,dB\n10,1\n20,1\n30\n", "line 4"),
        ("MHz;dB\n10;1\n1 000;1\n", "line 3"),
        ("MHz,dB\n10,n/a\n20,1\n30,1\n", "line 2"),
        ("MHz,dB\n10,1,5\n20,1,6\n", "3 cells under 2 titles"),
        ("MHz;dB\n0.5;1.5\n1,000;1.5\n", "thousands"),
        ("MHz,A (dB),B (dB)\n10,1,2\n20,1,2\n", "several columns"),
        ("MHz,linear\n10,0\n20,1\n", "not a possible correction"),
        ("MHz,dBuV\n10,1\n20,1\n", "is in dBuV"),
        ("MHz,Gain (dBi)\n10,1\n20,1\n", "is an antenna's gain"),
        ("", "no rows"),
    ],
)
def test_a_doubtful_table_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_an_option_cannot_contradict_the_file():
    with pytest.raises(InputError, match="says MHz, which contradicts --frequency-unit GHz"):
        read("MHz,dB\n10,1\n20,1\n", frequency_unit="GHz")


@pytest.mark.parametrize("hertz", [9.999e6, 20.001e6])
def test_no_extrapolation(hertz):
    with pytest.raises(InputError, match="covers 10–20 MHz"):
        read("MHz,dB\n10,1\n20,1\n").at(hertz)


S2P = "# MHz S DB R 50\n10 -30 0 {0} 0 -50 0 -30 0\n20 -30 0 {0} 0 -50 0 -30 0\n"
AMPCOR = "Amplitude Correction\nFrequency Unit,MHz\nFrequency Interpolation,{}\nDATA\n"


@pytest.mark.parametrize(
    ("content", "role", "decibels", "note"),
    [
        (S2P.format(-3), "loss", 3, "transmission"),
        (S2P.format(-10), "factor", 10, "transmission"),
        (S2P.format(20), "gain", 20, None),
        ("MHz,dB\n1,0.1\n10,-3\n", "loss", 3, "negative throughout"),
        ("MHz,dB\n1,-0.05\n10,3\n", "loss", 3, None),
        ("MHz,dB\n1,-5\n10,-3\n", "factor", -3, None),
        ("MHz,Zt (dBΩ)\n1,5\n10,14\n", "factor", -14, "transfer impedance"),
        ("MHz,Zt (Ohm)\n1,5\n10,10\n", "factor", -20, "transfer impedance"),
        (AMPCOR.format("Linear") + "1,-20\n100,-31\n", "gain", 21, "to add"),
        (AMPCOR.format("Logarithmic") + "1,0\n100,20\n", "factor", 10, "log frequency"),
    ],
)
def test_the_role_fixes_the_sign(content, role, decibels, note):
    correction = read(content, role)
    assert correction.at(10e6) == pytest.approx(decibels, abs=1e-3)
    assert note in " ".join(correction.notes) if note else not correction.notes


@pytest.mark.parametrize(
    ("content", "role"),
    [
        (S2P.format(20), "loss"),
        (S2P.format(-3), "gain"),
        ("MHz,dB\n1,-3\n10,3\n", "loss"),
        ("MHz,dB\n1,-20\n10,-20\n", "gain"),
        ("MHz,Loss (dB)\n1,3\n10,3\n", "gain"),
        ("MHz,AF (dB/m)\n1,3\n10,3\n", "loss"),
        ("# MHz S DB R 50\n10 -30 0\n20 -30 0\n", "loss"),
    ],
)
def test_a_table_that_does_not_fit_its_role_is_refused(content, role):
    with pytest.raises(InputError, match=role):
        read(content, role)


def test_a_probe_has_a_table_for_each_axis():
    table = b"MHz,Z (dB),X (dB),Y (dB)\n10,3,1,2\n20,3,1,2\n"
    assert [axis.at(15e6) for axis in read_probe_calibration(table, "p")] == [1, 2, 3]


def bench(folder, keys):
    (folder / "pad.s2p").write_text(S2P.format(-3))
    (folder / "bare.csv").write_text("10,-3\n20,-3\n")
    (folder / "bench.toml").write_text(
        '[instruments.rx]\ndriver = "rs-esr"\naddress = "TCPIP::127.0.0.1::5025::SOCKET"\n'
        '[paths.p]\nrange = ["10 MHz", "20 MHz"]\nreceiver = "rx"\ntransducer = "lisn"\n' + keys
    )
    return Bench(folder / "bench.toml")


def test_a_bench_reads_each_table_in_its_role(tmp_path):
    bare = '{ file = "bare.csv", frequency_unit = "MHz", unit = "dB" }'
    found = bench(tmp_path, f'factor = {bare}\nlosses = {{ a = {bare}, b = "pad.s2p" }}')
    tables = found.receive_paths["p"].tables().values()
    assert [found.table(source).at(15e6) for source in tables] == pytest.approx([3, 3, 3])
    assert "pad.s2p: The table is a transmission" in found.table_notes()[-1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('losses = { a = "-40 dB" }', "a loss is positive"),
        ('factor = "bare.csv"', 'frequency_unit = "MHz"'),
    ],
)
def test_a_bench_refuses_in_its_own_words(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        bench(tmp_path, keys)


@settings(deadline=None)
@given(
    st.binary(max_size=60) | st.text('019.,;e- \t\n"#', max_size=40).map(lambda t: "MHz,dB\n" + t)
)
def test_any_bytes_give_a_table_or_a_clear_error(content):
    try:
        frequencies = read(content).frequencies_hz
    except InputError as error:
        assert "t.csv" in str(error)
    else:
        assert list(frequencies) == sorted(set(frequencies))


@pytest.mark.parametrize("factor", ["1e-300", "1e29"])
def test_a_linear_factor_has_the_bounds_of_one_in_decibels(factor):
    with pytest.raises(InputError, match="not a possible correction"):
        read_correction(f"MHz,Factor (linear)\n1,{factor}\n2,1\n".encode(), "t.csv", "factor")


def test_a_logarithmic_table_may_begin_next_to_zero():
    content = exports.AMPCOR.replace("MHz", "Hz").replace("30,", "1e-307,").encode()
    assert read_correction(content, "t.csv", "factor").at(1000) == pytest.approx(23.6)
