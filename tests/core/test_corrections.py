import pytest
from hypothesis import given
from hypothesis import strategies as st

from labemc import InputError
from labemc.readers.corrections import TableOptions, read_corrections
from labemc.readers.text import decode


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    (correction,) = read_corrections(decode(data, "t.csv"), "t.csv", TableOptions(**options))
    return correction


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
        ("", "no rows"),
    ],
)
def test_a_doubtful_table_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_an_option_cannot_contradict_the_file():
    with pytest.raises(InputError, match="says MHz, but the bench says GHz"):
        read("MHz,dB\n10,1\n20,1\n", frequency_unit="GHz")


@pytest.mark.parametrize("hertz", [9.999e6, 20.001e6])
def test_no_extrapolation(hertz):
    with pytest.raises(InputError, match="covers 10–20 MHz"):
        read("MHz,dB\n10,1\n20,1\n").at(hertz)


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
