"""Small files in the forms that instruments and spreadsheets write."""

import io
import zipfile

import openpyxl

PLAIN = "Frequency (MHz),Peak (dBµV)\n0.15,40.5\n1.001,-2\n30,50\n"
SCAN = (
    "Type;ESRP;\nStart;9000;Hz\nStop;300000;Hz\nTransducer;ENV216;\nx-Unit;Hz;\ny-Unit;dBµV;\n"
    "Scan 1:\nStart;9000;Hz\nStop;150000;Hz\nRBW;200;Hz\n"
    "Scan 2:\nStart;150000;Hz\nStop;300000;Hz\nRBW;9000;Hz\n"
    "TRACE 1:\nTrace Mode;CLR/WRITE;\nDetector;QUASI PEAK;\nValues;2;\n9000;5,5;\n300000;6;\n"
    "TRACE 2:\nTrace Mode;BLANK;\n"
    "TRACE 3:\nTrace Mode;MIN HOLD;\nDetector;AVERAGE;\nValues;2;\n9000;1;\n300000;2;\n"
)
X_SERIES = (
    "AllTrace\nNumber of Points,2\nRBW,9000\nRBW Filter BW,6dB\n"
    "Trace Type,Maxhold,Average,Maxhold\n"
    "Detector,Quasi Peak,Sample,Peak\nTrace Name,A,B,C\nX Axis Units,Hz\nY Axis Units,dBm\nDATA\n"
    "1000,-50,-60,-893.01\n2000,-51,-61,-893.01\n"
)
FIELDFOX = "! DATA Freq,SA Average\n! FREQ UNIT Hz\n! DATA UNIT dBm\nBEGIN\n1,-5\n2,-6\nEND\n"
TEK = (
    "[Parameters]\nResolution Bandwidth,9000,Hz\n[Trace Parameters]\nTrace 1\nDetection,CISPRPk,\n"
    "[Trace Parameters]\nTrace 2\nDetection,CISPRAvg,\n[Traces]\n"
    "[Trace]\nTrace 1,,dBuV,-1,-1\nNumberPoints,2\nXStart,1000,Hz\nXStop,2000,Hz\n5,1000\n6,2000\n"
    "[Trace]\nTrace 2,,dBuV,-1,-1\nNumberPoints,2\nXStart,1000,Hz\nXStop,2000,Hz\n1,1000\n2,2000\n"
)
S2P = "! note\n  # MHz S MA R 50\n1 0 0 0.1 0 0 0 0 0\n2 0 0 0.1 0 0 0 0 0\n"
BANDS = "Start (MHz),Stop (MHz),QP (dBuV)\n1,2,50\n2,3,40\n"
FINALS = "MHz,QP (dBuV),AV (dBuV),Corr. (dB),QP margin (dB)\n5,50,---,10,6\n1,40,30,10,16\n"
AMPCOR = (
    "Amplitude Correction\nFrequency Unit,MHz\nAntenna Unit,dBuV/m\n"
    "Frequency Interpolation,Logarithmic\nDATA\n30,18.5\n100,10.6\n1000,23.6\n"
)
ANRITSU = (
    "# Begin TRACE A Setup\nUNITS=0\nSTART_FREQ=1\nSTOP_FREQ=2\nRBW=0.009\n# Setup Done\n"
    "# Begin TRACE A Data\nP_0,-50,1 MHz\nP_1,-51,2 MHz\n# Data Done\n"
)
VNA = "freq[Hz];re:Trc1_S21;im:Trc1_S21\n1e6;0.5;0.1\n2e6;0.4;0.2\n"
S2P_2 = (
    "[Version] 2.0\n# MHz S DB R 50\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
    "[Number of Frequencies] 2\n[Network Data]\n1 -9 0 -6 0 -6 0 -9 0\n"
    "2 -9 0 -7 0 -7 0 -9 0\n[End]\n"
)
BY_ROW = (
    "RBW,9 kHz\nNo.,MHz,Level (dBuV),Detector,Line,Remark\n"
    '1,2,50,QP,L1,"lamp on\nfan off"\n2,2,40,AV,L1,\n3,1,51,QP,N,\n4,1,41,AV,N,\n'
)
SDR = (
    "2024-01-02, 10:00:00, 1004000, 1008000, 2000.00, 64, -41.0, -22.0, -22.0\n"
    "2024-01-02, 10:00:00, 1000000, 1004000, 2000.00, 64, -43.0, -42.0, -42.0\n"
    "2024-01-02, 10:00:10, 1004000, 1008000, 2000.00, 64, -30.0, -40.0, -40.0\n"
)
LEVELS_ALONE = "run,Start,1000000,Stop,1008000,Points,3,RBW,10\n-90.1,-90.4\n-60,-61\n-88,-87.5\n"
LTSPICE = "Freq.\tV(n)\n1.0e+05\t(-2.0e+01dB,1.2e+01°)\n2.0e+05\t(-4.0e+01dB,-4.0e+01°)\n"
CURVES = (
    '"curve","frequency_hz","value","unit","group","detector","bandwidth_hz","kind","verdict"\n'
    '"N, peak",1000000.0,30.5,"dBuV","N","peak",9000.0,"sweep","pass"\n'
    '"N, peak",1004000.0,50.5,"dBuV","N","peak",9000.0,"sweep","pass"\n'
    '"N, final average",1004000.0,40.0,"dBuV","N","av",9000.0,"list","pass"\n'
)


def xlsx(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


WORKBOOK = xlsx(
    Cover=[["Report"]],
    Scan=[
        [],
        [None, "f (MHz)", "PK (dBμV)"],
        [None, 0.15, 40.5],
        [None, "1.001", -2],
        [None, 30, 50],
    ],
)


def zipped(parts):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return packed.getvalue()


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}
