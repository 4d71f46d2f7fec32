import gzip
import math

import numpy as np
import pytest
from rinex_samples import (
    GPS_TYPES,
    epoch,
    gps_epoch,
    gps_file,
    header,
    labelled,
    plain,
    read,
    record,
    save,
    seconds,
    types,
)

from bce_ros.errors import InputError
from bce_ros.gnss.observations import UNKNOWN_CHANNEL
from bce_ros.gnss.satellites import satellite_name


def rows(epoch):
    """Return {"G01 1C": (code, phase, Doppler, C/N0)}, with None for what is missing."""
    t = epoch.observations
    values = np.column_stack([t.code_m, t.phase_cycles, t.doppler_hz, t.cn0_dbhz]).tolist()
    return {
        f"{satellite_name(s)} {band}{chr(letter)}": tuple(None if math.isnan(v) else v for v in row)
        for s, band, letter, row in zip(t.satellite, t.band, t.attribute, values, strict=True)
    }


@pytest.mark.parametrize(
    ("name", "count", "signal", "values"),
    [
        ("07590920.05o", 120, "G03 2W", (24767684.822, 43647388.242, None, None)),
        ("14601736.18o", 3, "E07 1X", (25808828.891, 135626313.276, None, None)),
        ("GEOP092I.24o.gz", 599, "C19 2I", (26033329.173, None, -2863.108, 22.1)),
        (
            "KMS300DNK_R_20221591000_01H_30S_MO.crx",
            19,
            "C05 7I",
            (39975903.723, 160966386.685, None, None),
        ),
        ("KOSG0010.95O", 3, "G06 1C", (24479975.232, 21700656.314, None, None)),
        (
            "P43300USA_R_20190012056_17M_15S_MO.crx.bz2",
            70,
            "C08 2I",
            (39967809.791, 208122873.819, None, 38),
        ),
        ("ab430140.18o.zip", 9, "G23 1W", (22935914.178, 120529047.026, None, 45.75)),
        ("ac660270.18o.Z", 23, "G30 2W", (20655471.5, 84580700.796, None, 44.7)),
        ("default_time_system2.10o", 1, "R19 1C", (24597748.629, 129262004.577, None, 47)),
        ("delf0010.21o", 105, "G07 1C", (24033720.416, 126298057.858, None, 40)),
        ("gps.23O.gz", 216, "G25 1C", (23494553.341, 123464741.456, -1873.281, 48.996)),
    ],
)
def test_real_files_give_what_their_text_says(data, name, count, signal, values):
    epochs, notes = read(data / "formats" / name)
    assert len(epochs) == count
    assert rows(epochs[0])[signal] == values
    assert "damaged records" not in notes.skipped


def test_odd_spellings_give_the_same_values(tmp_path):
    text = header(GPS_TYPES) + epoch(
        0,
        f"G 1{'21000000.125':>14} 7{'-1234.500':>14}3 {'-.250':>14}\n",
        f"G02{'2.1000000D+07':>14}{'0.000':>16}{'nan':>16}{'45.000':>16}{'':40}\n",
    )
    (only,), notes = read(save(tmp_path, text))
    assert rows(only) == {
        "G01 1C": (21000000.125, -1234.5, -0.25, None),
        "G02 1C": (21000000.0, None, None, 45.0),
    }
    assert only.observations.slip.tolist() == [True, False]
    assert only.observations.half_cycle.tolist() == [True, False]
    assert not notes.warnings


@pytest.mark.parametrize(
    ("file_system", "time_system", "offset_s"),
    [
        ("M", "GPS", 0),
        ("M", "GAL", 0),
        ("M", "BDT", 14),
        ("M", "GLO", 18),
        ("R", "", 18),
        ("C", "", 14),
    ],
)
def test_times_become_gps_time(tmp_path, file_system, time_system, offset_s):
    first = labelled(
        f"  2021     5    17     0     0    0.0000000     {time_system}", "TIME OF FIRST OBS"
    )
    text = header(GPS_TYPES, first, system=file_system) + gps_epoch(1.997)
    assert seconds(read(save(tmp_path, text))[0]) == [round(1.997 + offset_s, 6)]


def test_events_are_skipped_and_header_changes_applied(tmp_path):
    text = (
        gps_file([0])
        + ">" + " " * 30 + "4  2\n"
        + labelled("Zürich", "COMMENT")
        + types("G", "S1C", "C1C", "L1C")
        + epoch(0.5, flag=5)
        + epoch(1, record("G01", 1, 1), flag=6)
        + epoch(1, record("G01", 33, 2.2e7, 5), flag=1)
    )  # fmt: skip
    epochs, notes = read(save(tmp_path, text))
    assert seconds(epochs) == [0, 1]
    assert rows(epochs[0])["G01 1C"] == (2.01e7, 100000001, -1, 40)
    assert rows(epochs[1]) == {"G01 1C": (2.2e7, 5, None, 33)}
    assert epochs[1].observations.slip.all()  # after a power failure
    assert not notes.warnings


def test_rinex_2_takes_new_types_in_mid_file(tmp_path):
    text = (
        header(labelled("     2    C1    L1", "# / TYPES OF OBSERV"), version="2.11")
        + " 21  5 17  0  0  0.0000000  0  1G 1\n" + record("", 2e7, 1e8)
        + " " * 28 + "4  1\n"
        + labelled("     6    L1    L2    D1    S1    P2    C1", "# / TYPES OF OBSERV")
        + " 21  5 17  0  0  1.0000000  0  1  1\n" + record("", 1, 2, 3, 4, 5) + record("", 6)
    )  # fmt: skip
    epochs, _ = read(save(tmp_path, text))
    assert [rows(each) for each in epochs] == [
        {"G01 1C": (2e7, 1e8, None, None)},
        {"G01 1C": (6, 1, 3, 4), "G01 2W": (5, 2, None, None)},
    ]


def test_files_joined_with_cat_are_read_through(tmp_path):
    second = header(types("G", "C2W")) + epoch(1, record("G09", 2e7))
    epochs, notes = read(save(tmp_path, gps_file([0]) + second))
    assert rows(epochs[1]) == {"G09 2W": (2e7, None, None, None)}
    assert not notes.warnings


def test_scale_factors_channels_and_old_beidou_bands_are_applied(tmp_path):
    text = header(
        types("R", "C1C", "L1C"),
        types("C", "C1I"),
        labelled("R   10   1 L1C", "SYS / SCALE FACTOR"),
        labelled("  2 R01  1 R10 -7", "GLONASS SLOT / FRQ #"),
        version="3.02",
    ) + epoch(0, record("R10", 2e7, 1234.5), record("R02", 2e7), record("C01", 4e7))
    (only,), _ = read(save(tmp_path, text))
    assert list(rows(only)) == ["R10 1C", "R02 1C", "C01 2I"]
    assert only.observations.phase_cycles[0] == 123.45
    assert only.observations.channel.tolist() == [-7, UNKNOWN_CHANNEL, UNKNOWN_CHANNEL]


def test_unused_systems_are_counted(tmp_path):
    text = header(GPS_TYPES, types("S", "C1C"), types("I", "C5A"))
    text += epoch(0, record("S20", 4e7), record("G01", 2e7), record("I02", 4e7), record("S21", 4e7))
    (only,), notes = read(save(tmp_path, text))
    assert list(rows(only)) == ["G01 1C"]
    assert notes.skipped == {"SBAS observations": 2, "NavIC observations": 1}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("20200001.000", "2020x001.000"),
        ("20200001.000", "2020001.000"),
        ("20200001.", "202 0001."),
        ("G02  20200001", "?02  20200001"),
    ],
)
def test_a_damaged_record_is_skipped_and_reported_with_its_line(tmp_path, old, new):
    path = save(tmp_path, gps_file(range(3)).replace(old, new))
    epochs, notes = read(path)
    assert [len(each.observations) for each in epochs] == [5, 4, 5]
    assert notes.warnings == [f"{path}, line 12: damaged observation record; skipped"]


@pytest.mark.parametrize(
    "damaged", ["> 2021 0x 17", "> 2021 13 17", "> 2029 05 17", "> 2011 05 17", "# 2021 05 17"]
)
def test_a_damaged_time_costs_only_its_epoch(tmp_path, damaged):
    text = gps_file(range(5)).replace("> 2021 05 17 00 00  1.", damaged + " 00 00  1.")
    epochs, notes = read(save(tmp_path, text))
    assert plain(epochs) == plain(read(save(tmp_path, gps_file([0, 2, 3, 4])))[0])
    assert ", line 10: " in notes.warnings[0]


def test_records_are_never_given_to_another_epoch(tmp_path):
    lines = gps_file(range(4)).splitlines(keepends=True)
    epochs, notes = read(save(tmp_path, "".join(lines[:13] + lines[17:])))
    assert seconds(epochs) == [0, 3]
    assert ", line 10: " in notes.warnings[0]


def test_a_lost_rinex_2_line_costs_only_its_epoch(data, tmp_path):
    lines = (data / "formats/delf0010.21o").read_text().splitlines(keepends=True)
    start = next(i for i, line in enumerate(lines) if line.startswith(" 21  1  1  0  0 30"))
    epochs, notes = read(save(tmp_path, "".join(lines[: start + 5] + lines[start + 6 :])))
    clean, _ = read(data / "formats/delf0010.21o")
    assert plain(epochs) == plain(clean[:1] + clean[2:])
    assert f", line {start + 1}: " in notes.warnings[0]


def test_a_cut_anywhere_in_an_epoch_gives_the_ones_before_and_a_warning(tmp_path):
    whole, start = gps_file(range(3)), len(gps_file(range(2)))
    for size in range(start + 1, len(whole) - 1, 2):
        path = save(tmp_path, whole[:size])
        epochs, notes = read(path)
        assert seconds(epochs) == [0, 1]
        assert notes.warnings == [
            f"{path}, line 16: the file is cut short; using what comes before"
        ]


def test_a_cut_between_epochs_is_noticed_if_the_header_gives_the_end(tmp_path):
    last = labelled("  2021     5    17     1     0    0.0000000     GPS", "TIME OF LAST OBS")
    _, notes = read(save(tmp_path, header(GPS_TYPES, last) + gps_epoch(0)))
    assert "ends 3600 s before" in notes.warnings[0]


def test_too_many_satellites_are_refused(tmp_path):
    text = header(GPS_TYPES) + epoch(0, *[record("G01", 2e7)] * 257)
    with pytest.raises(InputError, match="line 4: over the limit of 256 satellites"):
        read(save(tmp_path, text))


def test_a_damaged_list_of_types_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 2: SYS / # / OBS TYPES is damaged"):
        read(save(tmp_path, gps_file([0]).replace("L1C", "   ")))


def test_line_numbers_stay_right_far_into_a_file(data, tmp_path):
    lines = gzip.decompress((data / "formats/GEOP092I.24o.gz").read_bytes()).split(b"\n")
    index = next(i for i in range(15000, len(lines)) if lines[i].startswith(b"G"))
    lines[index] = lines[index][:8] + b"x" + lines[index][9:]
    _, notes = read(save(tmp_path, b"\n".join(lines)))
    assert [w.split(", ")[-1].split(":")[0] for w in notes.warnings] == [f"line {index + 1}"]
