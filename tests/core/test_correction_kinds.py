"""Each kind of correction takes its own tables, converts what is exact, and refuses the rest."""

import pytest

from labemc import InputError
from labemc.language import translate, untranslated
from labemc.readers import ReadOptions, read_correction, read_probe_calibration
from labemc.readers.correction_kinds import (
    COUPLER,
    CURRENT_PROBE,
    ELECTRIC,
    GAIN,
    LISN,
    LOSS,
    MAGNETIC,
    VOLTAGE_PROBE,
)
from labemc.readers.corrections import read_constant

LOW, HIGH = (0.15, 30), (30, 1000)


def table(titles, values, mhz=LOW):
    return f"Frequency (MHz),{titles}\n{mhz[0]},{values}\n{mhz[1]},{values}\n"


def read(text, kind, declared=False, **options):
    return read_correction(text.encode(), "t.csv", kind, ReadOptions(**options), declared=declared)


def in_chinese(texts):
    assert [text for text in texts if untranslated(text)] == []
    return [translate(text, "zh") for text in texts]


@pytest.mark.parametrize(
    ("kind", "title", "value", "decibels", "note"),
    [
        (LISN, "Voltage division factor (dB)", 10.1, 10.1, None),
        (LISN, "Insertion loss (dB)", 0.2, 0.2, None),
        (LISN, "Insertion loss (dB)", -10.1, 10.1, "turned"),
        (LISN, "插入损耗(dB)", -10.1, 10.1, "turned"),
        (LISN, "分压系数 (dB)", -10.1, 10.1, "turned"),
        (LISN, "Einfügedämpfung [dB]", -10.1, 10.1, "turned"),
        (LISN, "Gain (dB)", -10.1, 10.1, "turned"),
        (LISN, "dB", -10.1, 10.1, "turned"),
        (LISN, "Division (linear)", 0.1, 20, "turned"),
        (LISN, "Isolation transformer loss (dB)", 1, 1, None),
        (LISN, "Line impedance stabilisation network (dB)", 10, 10, None),
        (LOSS, "Impedance matching pad (dB)", 5.7, 5.7, None),
        (LOSS, "Shielded cable (dB)", 2, 2, None),
        (LOSS, "Shielding box cable loss (dB)", 2, 2, None),
        (LISN, "Balanced pair (dB)", 10, 10, None),
        (LISN, "Transducer factor (dB)", 10, 10, None),
        (GAIN, "Transducer gain (dB)", 20, 20, None),
        (GAIN, "Preamp factor (dB)", 20, 20, None),
        (LOSS, "Conversion loss (dB)", 9, 9, None),
        (LOSS, "Frequency response (dB)", -2, 2, "turned"),
        (CURRENT_PROBE, "Z transfer (dB)", -20, 20, "transfer impedance"),
        (CURRENT_PROBE, "Probe (dBV/A)", -20, 20, "transfer impedance"),
        (CURRENT_PROBE, "K (dB(1/Ω))", -14, -14, None),
        (ELECTRIC, "AF (dB 1/Ωm)", 10, 61.5, "51.5 dB is added"),
        (ELECTRIC, "AF (dB(A/m/V))", -30, 21.5, "51.5 dB is added"),
        (ELECTRIC, "Factor with attenuator (dB)", 26, 26, "taken as an electric"),
        (VOLTAGE_PROBE, "Factor (dB)", -30, 30, "turned"),
        (LOSS, "Limiter attenuation (dB)", 20, 20, None),
        (LOSS, "Gain/Loss (dB)", 2, 2, None),
        (COUPLER, "Coupling (dB)", -40, 40, "turned"),
        (GAIN, "增益 (dB)", 62, 62, None),
        (GAIN, "Gain (linear)", 10, 20, "ratio of voltages"),
        (CURRENT_PROBE, "Transfer impedance (dB)", -20, 20, "transfer impedance"),
        (CURRENT_PROBE, "Transfer impedance (dB)", 14, -14, "transfer impedance"),
        (CURRENT_PROBE, "ZT [dB]", -20, 20, "transfer impedance"),
        (CURRENT_PROBE, "转移阻抗（dB）", -20, 20, "transfer impedance"),
        (CURRENT_PROBE, "Transferimpedanz (dB)", -20, 20, "transfer impedance"),
        (CURRENT_PROBE, "Transfer impedance", -20, 20, "transfer impedance"),
        (CURRENT_PROBE, "Impedance (dB)", -20, 20, "transfer impedance"),
        (CURRENT_PROBE, "Zt (V/A)", 10, -20, "transfer impedance"),
        (CURRENT_PROBE, "Ω", 0.1, 20, "transfer impedance"),
        (CURRENT_PROBE, "Factor (dBΩ)", 14, -14, "transfer impedance"),
        (CURRENT_PROBE, "Factor (dBS)", -14, -14, None),
        (CURRENT_PROBE, "Transfer admittance (dB)", -14, -14, None),
        (CURRENT_PROBE, "1/Zt (dB)", -14, -14, None),
        (CURRENT_PROBE, "Correction factor (dB)", 20, 20, None),
        (CURRENT_PROBE, "Correction factor (dB)", -14, -14, "state its unit as dBΩ"),
        (CURRENT_PROBE, "Value (dB)", 14, 14, "state its unit as dBΩ"),
        (ELECTRIC, "AF (dB/m)", -12, -12, None),
        (ELECTRIC, "AF (dB/m)", 85, 85, None),
        (ELECTRIC, "AF (1/m)", 10, 20, None),
        (ELECTRIC, "AF (dB)", 20, 20, "taken as an electric"),
        (ELECTRIC, "AF (dBS/m)", -31.5, 20, "51.5 dB is added"),
        (ELECTRIC, "AF dB(S/m)", 10, 61.5, "51.5 dB is added"),
        (ELECTRIC, "Magnetic antenna factor (dB)", -10, 41.5, "51.5 dB is added"),
        (ELECTRIC, "磁场天线系数 (dB)", -31.5, 20, "51.5 dB is added"),
        (MAGNETIC, "AF (dBS/m)", -41, -41, None),
        (MAGNETIC, "H-field factor (dB)", 30, 30, None),
        (MAGNETIC, "AF (dB/m)", 20, -31.5, "51.5 dB is taken off"),
    ],
)
def test_a_table_in_the_kinds_own_unit_and_sign(kind, title, value, decibels, note):
    correction = read(table(title, value), kind)
    assert correction.at(1e6) == pytest.approx(decibels)
    assert note in " ".join(correction.notes) if note else not correction.notes
    in_chinese(correction.notes)


@pytest.mark.parametrize(
    ("title", "value"),
    [
        ("Gain (dBi)", 2.15),
        ("Gain (dBd)", 0),
        ("Gi (dB)", 2.15),
        ("G_iso (dB)", 2.15),
        ("天线增益 (dB)", 2.15),
        ("Antenna gain (numeric)", 1.64),
    ],
)
def test_a_dipoles_gain_gives_a_dipoles_factor(title, value):
    correction = read(table(title, value, HIGH), ELECTRIC)
    # A half-wave dipole in 50 ohms has 9.73 / (wavelength * sqrt(1.64)) per metre.
    assert [correction.at(f) for f in (1e8, 3e8)] == pytest.approx([8.08, 17.62], abs=0.02)
    assert "converted" in correction.notes[-1]
    in_chinese(correction.notes)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        (LISN, table("Impedance (Ohm)", 49), "is an impedance"),
        (LISN, table("|Z|", 49), "is an impedance"),
        (LISN, table("阻抗", 49), "is an impedance"),
        (LISN, table("Z (dBΩ)", 34), "is an impedance"),
        (LISN, table("Impedance (Ohm),Phase (deg)", "49,9"), "is an impedance"),
        (LISN, table("Impedance (Ohm),Tolerance (dB)", "49,1"), "several columns"),
        (LISN, table("Isolation (dB)", 45), "another figure"),
        (LISN, table("Gain (dB)", 20), "is a gain"),
        (LISN, table("AF (dB/m)", 20), "antenna factor"),
        (LISN, table("Zt (dB)", -20), "transfer impedance"),
        (LISN, "MHz,Factor (dB)\n1,-10\n30,10\n", "is positive"),
        (LISN, "Amplitude Correction\nFrequency Unit,MHz\nDATA\n1,-20\n30,-20\n", "is positive"),
        (LISN, table("Factor (dB)", 150), "between 0 and 120"),
        (LOSS, table("回波损耗 (dB)", 20), "reflection"),
        (LOSS, table("Antenna factor (dB)", 20), "antenna factor"),
        (LOSS, table("Attenuation (dB/100m)", 20), "is in dB/100m"),
        (LOSS, table("Level (dBm)", -20), "is in dBm"),
        (COUPLER, table("Directivity (dB)", 25), "another figure"),
        (GAIN, table("Noise figure (dB)", 3), "another figure"),
        (GAIN, table("Antenna gain (dB)", 6), "antenna's gain"),
        (GAIN, table("Transducer factor (dB)", 10), "is a transducer's factor"),
        (GAIN, table("LISN factor (dB)", 10), "is a transducer's factor"),
        (GAIN, table("OIP3 (dB)", 30), "another figure"),
        (GAIN, table("三阶截点 (dB)", 30), "another figure"),
        (GAIN, table("Gain flatness (dB)", 1), "another figure"),
        (GAIN, table("Gain compression (dB)", 1), "another figure"),
        (LOSS, table("Shielding effectiveness (dB)", 80), "another figure"),
        (LOSS, table("Screening attenuation (dB)", 80), "another figure"),
        (LOSS, table("屏蔽效能 (dB)", 80), "another figure"),
        (ELECTRIC, table("Balance (dB)", 0.4, HIGH), "another figure"),
        (ELECTRIC, table("Cross-polarisation (dB)", 20, HIGH), "another figure"),
        (ELECTRIC, table("F/B ratio (dB)", 20, HIGH), "another figure"),
        (ELECTRIC, table("Gd (dB)", 2, HIGH), "is a gain"),
        (ELECTRIC, table("TAF (dB/m)", 2, HIGH), "transmit antenna factor"),
        (ELECTRIC, table("Transmit antenna factor (dB/m)", 2, HIGH), "transmit antenna factor"),
        (ELECTRIC, table("发射天线系数 (dB/m)", 2, HIGH), "transmit antenna factor"),
        (ELECTRIC, "Antenna gain, VULB 9163\n" + table("Value (dB)", 2, HIGH), "heading"),
        (ELECTRIC, "Correction table\n天线增益\n" + table("dB", 2, HIGH), "heading"),
        (ELECTRIC, "All values in dBi\n" + table("Value", 6, HIGH), "heading|antenna"),
        (ELECTRIC, "Magnetic antenna factor\n" + table("Value (dB)", -20), "heading"),
        (LISN, "LISN impedance in ohms\n" + table("Value", 49), "heading"),
        (LISN, "Test type:,Isolation\n" + table("L1 (dB),N (dB)", "45,45"), "heading"),
        (LOSS, "# Return loss\n" + table("Value (dB)", 25), "heading"),
        (GAIN, "Cable loss\n" + table("Value (dB)", 3), "heading"),
        (GAIN, table("Gain (dB)", 100), "between 0 and 80"),
        (GAIN, table("Gain (dB)", -20), "is positive"),
        (CURRENT_PROBE, table("Impedance (Ohm)", 49), "is an impedance"),
        (CURRENT_PROBE, table("Insertion impedance (Ohm)", 1), "another figure"),
        (CURRENT_PROBE, table("Insertion loss (dB)", 20), "is a loss"),
        (CURRENT_PROBE, table("Transfer function (dB)", -20), "is a response"),
        (CURRENT_PROBE, table("灵敏度 (dB)", -20), "is a response"),
        (ELECTRIC, table("G (dB)", 6, HIGH), "is a gain"),
        (CURRENT_PROBE, table("S21 (dB)", -20), "is a transmission"),
        (CURRENT_PROBE, table("Zt (mΩ)", 20), "is in mOhm"),
        (CURRENT_PROBE, table("Transfer impedance", 10), "dB or linear"),
        (ELECTRIC, table("Gain (dB)", 6, HIGH), "is a gain"),
        (ELECTRIC, table("Gain (dBi)", 30, HIGH), "no passive antenna"),
        (ELECTRIC, table("Cable loss (dB)", 2, HIGH), "is a loss"),
        (ELECTRIC, table("AF (dB/m)", -12, HIGH), "no passive antenna"),
        (ELECTRIC, "MHz,AF (dB/m)\n30,-18\n80,-8\n1000,-23\n", "no passive antenna"),
        (ELECTRIC, table("AF (dB)", -31.5), "dBS/m"),
        (ELECTRIC, table("AF", -31.5), "dBS/m"),
        (ELECTRIC, table("Active loop AF (dB/m)", -31.5), "dBS/m"),
        (MAGNETIC, table("AF (dB)", 20), "51.5 dB apart"),
        (MAGNETIC, table("AF", 20), "51.5 dB apart"),
        (MAGNETIC, table("Gain (dBi)", -40), "antenna's gain"),
    ],
)
def test_a_table_of_another_kind_is_refused(kind, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(text, kind)
    assert str(refusal.value).startswith("t.csv")
    if "--" not in str(refusal.value):
        in_chinese([str(refusal.value)])


@pytest.mark.parametrize(
    ("text", "decibels"),
    [
        ("MHz,AF (dB/m)\n1000,-16\n18000,2\n", -16),
        (table("Active antenna factor (dB/m)", -12, (1000, 2000)), -12),
        (table("有源天线系数 (dB/m)", -12, (1000, 2000)), -12),
    ],
)
def test_an_antenna_with_its_own_amplifier(text, decibels):
    correction = read(text, ELECTRIC)
    assert correction.at(1e9) == decibels
    assert "built-in amplifier" in correction.notes[-1]


def test_a_large_log_periodic_has_a_negative_factor_at_30_mhz():
    assert not read("MHz,AF (dB/m)\n30,-6\n300,13\n", ELECTRIC).notes


@pytest.mark.parametrize("title", ["AF", "AF (dB)", "AF (dB/m)"])
def test_a_bench_says_that_a_loops_factor_is_magnetic(title):
    assert read(table(title, -31.5), MAGNETIC, declared=True).at(1e6) == -31.5


def test_a_heading_may_name_the_transfer_impedance():
    text = "Test type:,Transfer Impedance\n" + table("Value (dB)", -20)
    assert read(text, CURRENT_PROBE).at(1e6) == 20


@pytest.mark.parametrize(
    ("kind", "heading"),
    [
        (LISN, "Line Impedance Stabilization Network ENV216"),
        (LISN, "线路阻抗稳定网络"),
        (LISN, "Impedance:,50 Ohm"),
        (LISN, "Impedance, isolation and voltage division factor"),
        (LOSS, "Insertion loss and VSWR"),
        (LOSS, "VSWR < 1.5\nAntenna cable"),
        (LOSS, "Cable to the gain horn"),
        (GAIN, "Attenuation,10\nNoise figure 3 dB"),
        (GAIN, "Attenuation,Auto"),
        (ELECTRIC, "Standard gain horn 3160"),
        (ELECTRIC, "标准增益喇叭天线"),
        (ELECTRIC, "VULB 9163 with attenuator, incl. cable loss"),
        (ELECTRIC, "Antenna factor\nMethod: site attenuation"),
    ],
)
def test_a_heading_that_names_a_device_or_a_setting_is_no_obstacle(kind, heading):
    assert read(f"{heading}\n" + table("Value (dB)", 12, HIGH), kind).at(1e8) == 12


def test_the_title_of_a_column_that_was_not_chosen_is_no_heading():
    assert read(table("L1 (dB),Isolation (dB)", "10,45"), LISN, column="L1").at(1e6) == 10
    assert read(table("dB,Isolation (dB)", "10,45"), LISN, column=2).at(1e6) == 10


def test_an_amplifier_may_be_measured_beyond_its_band():
    assert read("MHz,Gain (dB)\n0.1,-6\n1,30\n1000,30\n", GAIN).at(1e7) == 30


@pytest.mark.parametrize(
    ("kind", "titles", "values", "decibels"),
    [
        (ELECTRIC, "Gain (dBi),AF (dB/m),Balun (dB)", "-30,12,1", 12),
        (ELECTRIC, "AF (dBS/m),AF (dB/m)", "-31.5,20", 20),
        (MAGNETIC, "AF (dB/m),AF (dBS/m)", "20,-31.4", -31.4),
        (LISN, "Impedance (Ohm),Division factor (dB),Isolation (dB)", "49,10,45", 10),
        (LOSS, "S11 (dB),S12 (dB),S21 (dB),S22 (dB)", "-30,-1.2,-1,-30", 1),
        (LOSS, "Return loss (dB),Insertion loss (dB)", "30,1", 1),
        (LOSS, "S21 (dB),Loss (dB)", "-1,1.02", 1.02),
        (GAIN, "S12 (dB),S21 (dB)", "-50,20", 20),
        (GAIN, "Noise figure (dB),Gain (dB)", "3,20", 20),
        (GAIN, "Gain (dB),Flatness (dB)", "25,0.5", 25),
        (GAIN, "Up (dB),Down (dB)", "20.02,20", 20),
        (COUPLER, "Insertion loss (dB),Coupling (dB),Directivity (dB)", "0.2,40,25", 40),
        (CURRENT_PROBE, "Zt (dBΩ),Correction (dB)", "14,-14", -14),
    ],
)
def test_the_column_of_the_right_kind_serves(kind, titles, values, decibels):
    correction = read(table(titles, values), kind)
    assert correction.at(1e6) == pytest.approx(decibels)
    assert "Of its columns" in " ".join(correction.notes)


@pytest.mark.parametrize(
    ("kind", "titles", "values"),
    [
        (LISN, "L1 (dB),N (dB)", "10,11"),
        (LISN, "L1 loss (dB),N (dB)", "10,11"),
        # A column that is out of range does not leave the choice to the other.
        (LISN, "L1 (dB),N (dB)", "200,11"),
        (ELECTRIC, "AF 3 m (dB/m),AF 10 m (dB/m)", "10,11"),
        (ELECTRIC, "Gain (dBi),Balun (dB)", "-40,11"),
    ],
)
def test_several_columns_that_could_serve_are_listed(kind, titles, values):
    with pytest.raises(InputError, match=r"several columns of values \(2 '.*', 3 '"):
        read(table(titles, values), kind)
    assert read(table(titles, values), kind, column=3).at(1e6) == 11


@pytest.mark.parametrize(
    ("text", "kind", "decibels"),
    [
        ("14 dBΩ", CURRENT_PROBE, -14),
        ("0.1 Ohm", CURRENT_PROBE, 20),
        ("-14 dBS", CURRENT_PROBE, -14),
        ("-31.5 dB(S/m)", ELECTRIC, 20),
        ("20 dB/m", MAGNETIC, -31.5),
        ("2.15 dBi", ELECTRIC, 8.08),
        ("0 dBd", ELECTRIC, 8.08),
        ("0 dB", ELECTRIC, 0),
        ("１０ ｄＢ", LISN, 10),
    ],
)
def test_a_constant_has_a_kind_too(text, kind, decibels):
    correction = read_constant(text, kind, (30e6, 1e9))
    assert correction.at(1e8) == pytest.approx(decibels, abs=0.01)


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        ("-10 dB", LISN, "is positive"),
        ("-30 dB", VOLTAGE_PROBE, "is positive"),
        ("-0.3 dB", LOSS, "is positive"),
        ("-40 dB", COUPLER, "is positive"),
        ("-20 dB", GAIN, "is positive"),
        ("10 dB/m", LISN, "antenna factor"),
        ("50 Ohm", LISN, "impedance"),
        ("6 dBi", GAIN, "antenna's gain"),
        ("-12 dB/m", ELECTRIC, "no passive antenna"),
        ("40 dBi", ELECTRIC, "no passive antenna"),
        ("20 dB", MAGNETIC, "51.5 dB apart"),
        ("0 Ohm", CURRENT_PROBE, "not a possible correction"),
        ("10 dBm", LOSS, "not a unit"),
        ("10", LOSS, "has no unit"),
    ],
)
def test_a_constant_of_another_kind_is_refused(text, kind, message):
    with pytest.raises(InputError, match=message) as refusal:
        read_constant(text, kind, (30e6, 1e9))
    in_chinese([str(refusal.value)])


@pytest.mark.parametrize(
    ("kind", "title", "values", "decibels"),
    [
        (LOSS, "Loss (dB)", (1.3, 1.2), 1.3),
        (LOSS, "S21 (dB)", (-1.2, -1.3), 1.3),
        (GAIN, "Gain (dB)", (20.2, 20.1), 20.1),
        (CURRENT_PROBE, "Zt (dBΩ)", (13.9, 14), -13.9),
    ],
)
def test_of_a_repeated_frequency_the_higher_level_counts(kind, title, values, decibels):
    first, second = values
    correction = read(f"MHz,{title}\n0.1,{first}\n1,{first}\n1,{second}\n9,{second}\n", kind)
    assert (correction.frequencies_hz, correction.at(1e6)) == ((1e5, 1e6, 9e6), decibels)
    assert "differ by up to 0.1 dB, at 1 MHz" in correction.notes[-1]
    in_chinese(correction.notes[-1:])


def test_a_field_probe_has_no_safe_side_for_a_repeated_frequency():
    with pytest.raises(InputError, match="differ by up to 2 dB"):
        read_probe_calibration(b"MHz,dB\n1,0\n1,2\n9,0\n", "t.csv")


def test_a_field_probe_has_no_impedance():
    with pytest.raises(InputError, match="is in Ohm"):
        read_probe_calibration(table("Z (Ohm)", 50).encode(), "t.csv")
