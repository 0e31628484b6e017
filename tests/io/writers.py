"""One synthetic ECG, and one series of intervals, in the layout of each device."""

import base64
import struct

import edfio
import h5py
import numpy as np
import pydicom
import scipy.io
from fitdecode.utils import compute_crc

from hrvnet.signals.ecg.channels import LEADS
from tests.support import intervals_ms, twelve_leads

FS_HZ, STEP_UV, PATIENT = 100, 5, "Patientsurname"
COUNTS = np.round(twelve_leads(seconds=8, fs_hz=FS_HZ) * 1000 / STEP_UV).astype("<i2")
ECG_MV, STEPS = COUNTS * STEP_UV / 1000, COUNTS.shape[1]
RR_MS = intervals_ms(400) // 10 * 10
MEDIAN = COUNTS[:, :120] // 2
_EIGHT = [0, 1, *range(6, 12)]


def _base64(counts):
    return base64.encodebytes(np.ascontiguousarray(counts).tobytes()).decode()


def _listed(counts, separator=" "):
    return separator.join(map(str, counts))


def muse(path, kinds=("Median", "Rhythm")):
    def waveform(kind):
        counts = MEDIAN if kind == "Median" else COUNTS
        leads = "".join(
            f"<LeadData><LeadSampleCountTotal>{counts.shape[1]}</LeadSampleCountTotal>"
            "<LeadAmplitudeUnitsPerBit>5,00</LeadAmplitudeUnitsPerBit>"
            f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadID>{LEADS[k]}</LeadID>"
            f"<WaveFormData>{_base64(counts[k])}</WaveFormData></LeadData>\n"
            for k in _EIGHT
        )
        rate = "<SampleBase>10</SampleBase><SampleExponent>1</SampleExponent>"
        return f"<Waveform><WaveformType>{kind}</WaveformType>{rate}{leads}</Waveform>"

    path.write_text(
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n'
        f"<RestingECG><PatientLastName>{PATIENT}\xe9</PatientLastName>"
        f"{''.join(map(waveform, kinds))}</RestingECG>",
        "latin-1",
    )


def _cardiosoft(path, tag, body):
    medians = "".join(f'<WaveformData lead="{lead}">1,2,3</WaveformData>' for lead in LEADS)
    path.write_text(
        f'<?xml version="1.0" encoding="ISO8859-1" ?><CardiologyXML><Name>{PATIENT}</Name>'
        f"<RestingECGMeasurements><MedianSamples>{medians}</MedianSamples>"
        f'</RestingECGMeasurements><{tag}><SampleRate units="Hz">{FS_HZ}</SampleRate>'
        f'<Resolution units="uVperLsb">{STEP_UV}</Resolution>{body}</{tag}></CardiologyXML>'
    )


def cardiosoft(path):
    leads = zip(LEADS, COUNTS, strict=True)
    body = "".join(f'<WaveformData lead="{n}">\t{_listed(c, ",")}</WaveformData>' for n, c in leads)
    _cardiosoft(path, "StripData", body)


def cardiosoft_exercise(path):
    turns = COUNTS.reshape(12, -1, FS_HZ).transpose(1, 0, 2).ravel()
    data = f"<FullDisclosureData>{_listed(turns, ',')},</FullDisclosureData>"
    _cardiosoft(path, "FullDisclosure", f"<LeadOrder>{','.join(LEADS)}</LeadOrder>{data}")


def aecg(path):
    def group(counts):
        leads = "".join(
            f'<component><sequence><code code="MDC_ECG_LEAD_{LEADS[k].upper()}"/><value>'
            f'<origin value="0.05" unit="mV"/><scale value="{STEP_UV}" unit="uV"/>'
            f"<digits>{_listed(counts[k] - 10)}</digits></value></sequence></component>"
            for k in (*_EIGHT, 2, 3, 4, 5)
        )
        return (
            '<component><sequenceSet><component><sequence><code code="TIME_ABSOLUTE"/><value>'
            f'<increment value="10" unit="ms"/></value></sequence></component>{leads}'
            "</sequenceSet></component>"
        )

    path.write_text(
        f'<AnnotatedECG xmlns="urn:hl7-org:v3"><name>{PATIENT}</name><component><series>'
        f'<code code="RHYTHM"/><derivation><derivedSeries>{group(MEDIAN)}</derivedSeries>'
        f"</derivation>{group(COUNTS)}</series></component></AnnotatedECG>"
    )


def mortara(path):
    leads = "".join(
        f'<CHANNEL BITS="16" FORMAT="SIGNED" UNITS_PER_MV="200" DURATION="{STEPS}" '
        f'SAMPLE_FREQ="{FS_HZ}" NAME="{name}" DATA="{_base64(counts)}"/>'
        for name, counts in zip(LEADS, COUNTS, strict=True)
    )
    typical = f'<TYPICAL_CYCLE><TYPICAL_CYCLE_CHANNEL DATA="{_base64(MEDIAN[0])}"/></TYPICAL_CYCLE>'
    path.write_text(f'<ECG><SUBJECT LAST_NAME="{PATIENT}"/>{typical}{leads}</ECG>')


def schiller(path):
    def block(kind, counts):
        leads = "".join(
            f"<channel><name>{name}</name><data>{_listed(lead, ',')},</data></channel>"
            for name, lead in zip(LEADS, counts, strict=True)
        )
        return (
            f"<wavedata><type>{kind}</type><resolution><samplerate><value>{FS_HZ}</value>"
            f"<exponent>1</exponent></samplerate><yres><unitperbit>{STEP_UV}</unitperbit>"
            f"<units>UV</units></yres></resolution>{leads}</wavedata>"
        )

    root = "com.xiriuz.sema.xml.schillerEDI.SchillerEDI"
    blocks = block("ECG_AVERAGES", MEDIAN) + block("ECG_RHYTHMS", COUNTS)
    path.write_text(f"<{root}><lastname>{PATIENT}</lastname><event>{blocks}</event></{root}>")


def xli_chunk(codes, first=0):
    bits = "".join(f"{code:010b}" for code in [*codes, 1023])
    packed = np.packbits(np.frombuffer(bits.encode(), "u1") - 48).tobytes()
    return struct.pack("<ihh", len(packed), 1, first) + packed


def sierra(path, counts=COUNTS, packed=None):
    stored = counts.astype(int)
    one, two, three = counts[:3].astype(int)
    stored[2], stored[3] = two - one - three, -((one + two) // 2) - stored[3]
    stored[4], stored[5] = (one - three) // 2 - stored[4], (two + three) // 2 - stored[5]
    chunks = []
    for lead in stored:
        errors = -np.diff(lead, 2)
        words = np.r_[lead[:2], errors[1:] + 64, 64].astype(">i2")
        chunks.append(xli_chunk(words.view("u1").reshape(-1, 2).T.ravel(), errors[0]))
    path.write_text(
        '<?xml version="1.0" encoding="UTF-16"?>'
        f'<restingecgdata xmlns="http://www3.medical.philips.com"><lastname>{PATIENT}</lastname>'
        f"<signalcharacteristics><samplingrate>{FS_HZ}</samplingrate><signalresolution>5"
        "</signalresolution><acquisitiontype>STD-12</acquisitiontype></signalcharacteristics>"
        f'<parsedwaveforms durationperchannel="{counts.shape[1] * 10}" compressmethod="XLI">'
        f"{base64.b64encode(packed or b''.join(chunks)).decode()}</parsedwaveforms>"
        "</restingecgdata>",
        "utf-16",
    )


def _dataset(**fields):
    dataset = pydicom.Dataset()
    for name, value in fields.items():
        setattr(dataset, name, value)
    return dataset


def dicom(path, waveforms=True, parts=None):
    """`parts` gives the leads, the samples and the start in ms of each group of the rhythm."""

    def group(label, counts, leads=slice(None), start_ms=0):
        channels = [
            _dataset(
                ChannelSourceSequence=[_dataset(CodeValue=f"5.6.3-9-{code}", CodeMeaning="Lead")],
                ChannelSensitivity=2.5,
                ChannelSensitivityCorrectionFactor=2,
                ChannelSensitivityUnitsSequence=[_dataset(CodeValue="uV")],
            )
            for code in (1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8)[leads]
        ]
        return _dataset(
            MultiplexGroupLabel=label,
            MultiplexGroupTimeOffset=start_ms,
            NumberOfWaveformChannels=len(channels),
            NumberOfWaveformSamples=counts.shape[1],
            SamplingFrequency=FS_HZ,
            ChannelDefinitionSequence=channels,
            WaveformBitsAllocated=16,
            WaveformSampleInterpretation="SS",
            WaveformData=counts[leads].T.tobytes(),
        )

    groups = [group("MEDIAN BEAT", MEDIAN), group("RHYTHM", COUNTS)] * waveforms
    groups = [group("RHYTHM", COUNTS[:, at], k, ms) for k, at, ms in parts] if parts else groups
    file = _dataset(PatientName=PATIENT, WaveformSequence=groups, SOPInstanceUID="1.2.3")
    file.SOPClassUID = pydicom.uid.TwelveLeadECGWaveformStorage
    file.save_as(path, implicit_vr=True, enforce_file_format=True)


def _ishne_header(magic):
    header = bytearray(magic.ljust(522, b"\0"))
    struct.pack_into("<4i2x40s", header, 10, 6, STEPS, 522, 528, PATIENT.encode())
    struct.pack_into("<13h", header, 156, 12, *range(5, 17))
    struct.pack_into("<12h", header, 206, *[1000 * STEP_UV] * 12)
    struct.pack_into("<h", header, 272, FS_HZ)
    return bytes(header) + b"remark"


def ishne(path):
    path.write_bytes(_ishne_header(b"ISHNE1.0") + COUNTS.T.tobytes())


def ishne_beats(path, labels="N" * 401):
    steps = [0, *RR_MS // 10]
    marks = [struct.pack("<cxH", c.encode(), n) for c, n in zip(labels, steps, strict=True)]
    path.write_bytes(_ishne_header(b"ANN  1.0") + struct.pack("<i", 50) + b"".join(marks))


def acqknowledge(path):
    graph = bytearray(1894)
    struct.pack_into("<hiih4xd", graph, 0, 0, 38, len(graph), 12, 1000 / FS_HZ)
    channels = [bytearray(252) for _ in LEADS]
    for k, channel in enumerate(channels):
        struct.pack_into("<ih40s", channel, 0, len(channel), k, f"ECG {LEADS[k]}".encode())
        struct.pack_into("<20sidd", channel, 68, b"mV", STEPS, STEP_UV / 1000, 0)
        struct.pack_into("<h", channel, 250, 1)
    types = struct.pack("<hh", 4, 0) + struct.pack("<hh", 2, 2) * 12
    path.write_bytes(graph + b"".join(channels) + types + COUNTS.T.tobytes() + bytes(8))


def edf(path, unit="uV", names=LEADS, values=1000 * ECG_MV, kinds=(edfio.Edf, edfio.EdfSignal)):
    signals = [
        kinds[1](lead, FS_HZ, label=name, physical_dimension=unit)
        for name, lead in zip(names, values, strict=True)
    ]
    kinds[0](signals, patient=edfio.Patient(name=PATIENT)).write(path)


def bdf(path):
    edf(path, kinds=(edfio.Bdf, edfio.BdfSignal))


def matlab(path):
    names = np.array(LEADS[::-1], object)
    ecg = {"data": 1000 * ECG_MV[::-1].T, "Fs": FS_HZ, "units": "uV", "leads": names}
    stored = {"name": PATIENT, "ECG": ecg, "median_beat": MEDIAN, "t": np.arange(STEPS) / FS_HZ}
    scipy.io.savemat(path, stored, appendmat=False, do_compression=True)


def matlab_header(path):
    header = {"desc": np.array(["ABP", *LEADS]), "freq": FS_HZ, "gain": [1] + [200] * 12}
    header["units"] = np.array(["mmHg"] + ["mV"] * 12)
    signal = np.vstack([COUNTS[:1], COUNTS]).T
    scipy.io.savemat(path, {"signal": signal, "header": header}, appendmat=False)


def matlab4(path):
    scipy.io.savemat(path, {"val": ECG_MV, "fs": FS_HZ}, appendmat=False, format="4")


def matlab73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["ecg"], file["fs"] = 1000 * ECG_MV[::-1], [[float(FS_HZ)]]

        def text(name, value):
            file[name] = np.array([[ord(letter)] for letter in value], "u2")
            file[name].attrs["MATLAB_class"] = np.bytes_("char")
            return file[name].ref

        text("unit", "uV")
        cells = [[text(f"#refs#/{lead}", lead)] for lead in LEADS[::-1]]
        file["leads"] = np.array(cells, h5py.ref_dtype)
        file["leads"].attrs["MATLAB_class"] = np.bytes_("cell")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def hdf5(path):
    with h5py.File(path, "w") as file:
        file.attrs.update(sampling_rate=FS_HZ, patient=PATIENT)
        for name, lead in zip(LEADS, ECG_MV, strict=True):
            file[f"ecg_rest/strip_{name}"], file[f"ecg_rest/median_{name}"] = lead, lead[:60]


def npy_in_zip(path):
    with path.open("wb") as file:
        np.savez_compressed(file, signal=ECG_MV, fs=FS_HZ, about=np.array([{}]))


def fit(path, pause_s=0, rr_ms=RR_MS, sport=0, every=1):
    body = struct.pack("<BxxHB3B2B", 0x42, 12, 1, 0, 1, 0, 2, sport)
    body += struct.pack("<BxxHB3B", 0x40, 20, 1, 253, 4, 0x86)
    body += struct.pack("<BxxHB3B", 0x41, 78, 1, 0, 10, 0x84)
    for k, (ms, end_ms) in enumerate(zip(rr_ms, np.cumsum(rr_ms), strict=True)):
        if k % every == 0:
            body += struct.pack("<BI", 0, 10**9 + end_ms // 1000 + pause_s * (k >= 200))
        body += struct.pack("<B5H", 1, ms, *[0xFFFF] * 4)
    _write_fit(path, body)


def fit_stored(path):
    """The `hr` messages of a strap: its counter in full, and then its last 12 bits."""
    counts = 10**6 + np.r_[0, np.cumsum(RR_MS * 1.024).round()].astype(int)
    body = struct.pack("<BxxHB9B", 0x40, 132, 3, 253, 4, 0x86, 9, 4, 0x86, 6, 1, 2)
    body += struct.pack("<BxxHB6B", 0x41, 132, 2, 6, 8, 2, 10, 12, 13)
    body += struct.pack("<BIIB", 0, 10**9, counts[0], 64)
    for eight in counts[1:].reshape(-1, 8).tolist():
        packed = sum(count % 4096 << 12 * k for k, count in enumerate(eight))
        body += bytes([1, *[64] * 8]) + packed.to_bytes(12, "little")
    _write_fit(path, body)


def _write_fit(path, body):
    content = struct.pack("<BBHI4s", 12, 32, 2100, len(body), b".FIT") + body
    path.write_bytes(content + struct.pack("<H", compute_crc(content)))


def suunto(path):
    log = f"<DeviceLog><R-R><Data>{_listed(RR_MS)}</Data></R-R></DeviceLog>"
    path.write_text(f'<?xml version="1.0"?><sml xmlns="http://www.suunto.com/sml">{log}</sml>')


def suunto_moveslink(path, activity="Not specified sport"):
    header = f"<header><Duration>372</Duration><Activity>{activity}</Activity></header>"
    path.write_text(f'<?xml version="1.0"?>{header}<Samples/><IBI>{_listed(RR_MS)}</IBI>')


def apple_health(path, days=(1,)):
    def record(day):
        beats = "".join(
            f'<InstantaneousBeatsPerMinute bpm="60" time="{(t // 3600_000 - 1) % 12 + 1}:'
            f'{t // 60_000 % 60:02}:{t // 1000 % 60:02},{t // 10 % 100:02}\u202fPM"/>\n'
            for t in 46_700_000 + np.r_[0, np.cumsum(RR_MS)]
        )
        return (
            f'<Record sourceName="{PATIENT}" startDate="2020-01-0{day} 12:58:20 +0100">'
            f"<HeartRateVariabilityMetadataList>{beats}</HeartRateVariabilityMetadataList></Record>"
        )

    prolog = '<?xml version="1.0"?>\n<!DOCTYPE HealthData [\n<!ATTLIST invalid\n]>\n'
    path.write_text(f"{prolog}<HealthData>{''.join(map(record, days))}</HealthData>", "utf-8")


def matlab_intervals(path):
    stored = {"Data": {"T_RR": np.cumsum(RR_MS), "RR": RR_MS / 1000, "RRi": RR_MS.repeat(4)}}
    scipy.io.savemat(path, stored, appendmat=False)


ECG_WRITERS = (
    *(muse, cardiosoft, cardiosoft_exercise, aecg, mortara, sierra, dicom, ishne, acqknowledge),
    *(edf, bdf, matlab, matlab4, matlab73, hdf5, npy_in_zip, schiller, matlab_header),
)
INTERVAL_WRITERS = (fit, suunto, suunto_moveslink, apple_health, ishne_beats, matlab_intervals)
