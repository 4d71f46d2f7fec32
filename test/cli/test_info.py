from bce_ros.cli.main import main


def info(capsys, *paths):
    status = main(["info", *map(str, paths)])
    output = capsys.readouterr()
    return status, [" ".join(line.split()) for line in output.out.splitlines()], output.err


def test_info_describes_files_and_their_coverage(data, capsys):
    observations, navigation = data / "formats/14601736.18o", data / "formats/14601736.18n"
    status, lines, _ = info(capsys, observations, navigation)
    assert status == 0
    assert lines[:4] == [
        f"{observations}: RINEX 2.11 observations",
        "span 2018-06-22 06:17:30 to 2018-06-22 06:18:00 GPS time",
        "epochs 3, every 15 s",
        "GPS 6 satellites: 1C 2W 2X",
    ]
    assert "measures code, phase, no Doppler, no C/N0" in lines
    assert "GPS ephemerides: 7, of 7 satellites" in lines
    assert lines[-3:] == ["GPS 100 %", "GLONASS 0 %", "Galileo 0 %"]


def test_info_says_when_navigation_data_is_of_no_use(data, capsys):
    observations = data / "formats/ac660270.18o.Z"
    _, lines, _ = info(capsys, observations)
    assert lines[0].endswith("RINEX 2.11 observations, compress")
    assert lines[-1].startswith("Navigation data: none")
    _, lines, _ = info(capsys, observations, data / "formats/14601736.18n")
    assert lines[-1].startswith("Navigation data: covers none of the observations")


def test_a_bad_file_fails_the_command_but_the_others_are_described(data, tmp_path, capsys):
    page = tmp_path / "brdc\x1b.21n"
    page.write_text("<html>404</html>")
    status, lines, errors = info(capsys, page, data / "formats/minimal.sp3d")
    assert status == 1
    assert errors.startswith(f"bce: {tmp_path}/brdc\\x1b.21n: a web page")
    assert "QZSS positions: 4, of 4 satellites" in lines
