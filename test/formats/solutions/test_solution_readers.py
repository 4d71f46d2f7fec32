"""Trajectories in our CSV, RTKLIB's .pos and the paper's .xyz."""

import gzip
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bce_ros.errors import InputError
from bce_ros.formats.solutions.reader import read_times, read_track
from bce_ros.formats.solutions.writer import write_solution
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.frames import geodetic_to_ecef

EQUATOR_M = 6378137.0
CSV = (
    "gps_week,gps_tow,lat_deg,lon_deg,height_m,sd_east_m,sd_north_m,sd_up_m,cov_east_north_m2\n"
    "2000,10.5,0.0,0.0,1.5,3.0,2.0,5.0,-1.5\n"
    "2000,11.5,0.0,90.0,2.5,3.0,2.0,5.0,-1.5\n"
)
POS = (
    "% ref pos   : 0 0 0.0 0 0 0.0 0.0\n"
    "%  UTC   latitude(d'\") longitude(d'\") height(m) Q ns sdn(m) sde(m) sdu(m) sdne(m)\n"
    "2021/09/22 06:29:42.000 -0 30 0.00000 10 0 0.00000 0.0 5 7 2.0 3.0 5.0 -1.5 0.5 1.0 0.0 0.0\n"
    "2021/09/22 06:29:43.000  0 30 0.00000 10 0 0.00000 0.0 5 7 2.0 3.0 5.0 -1.5 0.5 1.0 0.0 0.0\n"
)
XYZ = "604799.5 6378137.0 0.0 0.0\n0.5 6378138.0 0.0 0.0\n"
needs_rtklib = pytest.mark.skipif(not shutil.which("rnx2rtkp"), reason="RTKLIB is not installed")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tracks") / "track.txt"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="module")
def rtklib(data, tmp_path_factory):
    """Solve a few epochs of a real drive with RTKLIB, under some output options."""
    folder = tmp_path_factory.mktemp("rtklib")
    inputs = sorted((data / "drives" / "kamakura-2021-mosaic" / "input").iterdir(), reverse=True)

    def solve(options):
        (folder / "conf").write_text("".join(f"{line}\n" for line in options.split()))
        command = ["rnx2rtkp", "-k", "conf", "-te", "2021/09/22", "06:30:03", "-o", "out.pos"]
        subprocess.run([*command, *inputs], cwd=folder, check=True, capture_output=True)
        return folder / "out.pos"

    return solve


@needs_rtklib
@pytest.mark.parametrize(
    "options",
    [
        "out-timeform=hms out-timesys=utc out-degform=dms",
        "out-timeform=tow out-timesys=jst out-fieldsep=, out-outvel=on",
        "out-timeform=tow out-outhead=off",
        "out-timeform=hms out-outhead=off out-degform=dms",
        "out-timeform=hms out-outhead=off out-solformat=xyz",
    ],
)
def test_every_form_of_pos_gives_rtklibs_ecef_solution(rtklib, options):
    path = rtklib("out-solformat=xyz out-timeform=tow")
    numbers, ecef = np.loadtxt(path, comments="%"), read_track(path)
    track = read_track(rtklib(options))
    assert track.time_s.tolist() == (numbers[:, 0] * 604800 + numbers[:, 1]).tolist()
    np.testing.assert_allclose(track.position_m, numbers[:, 2:5], rtol=0, atol=1e-3)
    np.testing.assert_allclose(track.covariance_m2, ecef.covariance_m2, atol=0.01)


def test_a_baseline_is_added_to_its_base(saved):
    header = "% ref pos : 0.0 90.0 10.0\n% GPST e-baseline(m) n-baseline(m) u-baseline(m)\n"
    track = read_track(saved(header + "2000 1.0 1.0 2.0 3.0 1 9 3.0 2.0 5.0 -1.5 1.0 0.5\n"))
    assert track.position_m[0] == pytest.approx([-1, EQUATOR_M + 13, 2])
    assert track.covariance_m2[0].tolist() == [[9, -2.25, 0.25], [-2.25, 4, 1], [0.25, 1, 25]]


def test_minus_zero_degrees_lies_south(saved):
    south, north = read_track(saved(POS)).position_m[:, 2]
    assert south == pytest.approx(-north)
    assert north > 55_000


def test_the_papers_reference_is_read_with_no_week_and_no_covariance(data):
    path = data / "morgantown" / "drive_1.xyz"
    track = read_track(path)
    assert np.array_equal(np.column_stack([track.time_s, track.position_m]), np.loadtxt(path))
    assert np.isnan(track.covariance_m2).all()


def test_times_without_a_week_run_on_across_its_end(saved):
    assert read_track(saved(XYZ)).time_s.tolist() == [604799.5, 604800.5]


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.replace("\n", "  \r\n").encode("utf-16"),
        CSV.encode("utf-8-sig"),
        gzip.compress(CSV.encode(), mtime=0),
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", "\t").upper(),
        CSV.replace("\n", ",,\n"),
        "Fahrt nach Köln\n\n".encode("cp1252") + CSV.encode() + b",,,,,,,,\n",
        "".join('"' + line.replace(",", '", "') + '"\n' for line in CSV.splitlines()),
        CSV + "2000,12.5,,,,,,,\n",
        "\n".join(CSV.splitlines()[row] for row in (0, 2, 0, 1)),
    ],
    ids=range(11),
)
def test_a_csv_gives_the_same_track_however_it_was_saved(saved, content):
    track = read_track(saved(content))
    assert track.time_s.tolist() == [1209600010.5, 1209600011.5]
    expected = [[EQUATOR_M + 1.5, 0, 0], [0, EQUATOR_M + 2.5, 0]]
    np.testing.assert_allclose(track.position_m, expected, rtol=0, atol=1e-6)
    assert track.covariance_m2[1, :2, :2].tolist() == [[9, -1.5], [-1.5, 4]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("<html>404</html>", "not a trajectory"),
        ("1632292182.0 0 0 0 0 0 0 1\n", "not a trajectory"),
        (CSV.splitlines()[0], "holds no positions"),
        (CSV.replace("lat_deg", "lat"), "line 1: .*no column lat_deg"),
        (CSV.replace("90.0", "east"), "line 3: lon_deg is not a number: 'east'"),
        (CSV.replace("0.0,90.0", "114.0,22.0"), "line 3: .*not a latitude"),
        (CSV.partition("\n")[2], "line 1: .*needs a header"),
        (CSV[:-20], "line 3: the row has 5 fields"),
        (CSV.replace(".", ","), "line 2: the row has 17 fields"),
        (gzip.compress(CSV.encode(), mtime=0)[:-6], "cut short"),
        (POS.replace("09/22 06:29:43", "13/22 06:29:43"), "line 4: .*not a date"),
        (POS[:-40], "line 4: the line has only"),
        ("% GPST e-baseline(m)\n2000 1.0 1.0 2.0 3.0\n", "line 2: .*ref pos"),
        ("1.0 39.6 -79.9 300.0\n", "line 1: .*not an ECEF position"),
    ],
    ids=range(15),
)
def test_a_bad_file_is_refused_with_its_name_line_and_cause(saved, content, message):
    with pytest.raises(InputError, match=rf"track\.txt.*{message}"):
        read_track(saved(content))


def test_a_list_of_times_names_its_bad_line(saved):
    assert read_times(saved("# scored\n1.5\n\n2.5\n")).tolist() == [1.5, 2.5]
    with pytest.raises(InputError, match="line 2: the time is not a number"):
        read_times(saved("1.5\nnoon\n"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", [CSV, POS, XYZ], ids=["csv", "pos", "xyz"])
@given(data=st.data())
def test_a_cut_or_damaged_file_gives_a_finite_track_or_one_line(saved, text, data):
    content = bytearray(text.encode())
    junk = st.binary(max_size=3) | st.sampled_from([b"nan", b"1e999", b"-", b'"', b"\n", b"9" * 25])
    for at, piece in data.draw(st.lists(st.tuples(st.integers(0, len(text)), junk), max_size=4)):
        content[at : at + 1] = piece
    try:
        track = read_track(saved(bytes(content[: len(content) - data.draw(st.integers(0, 60))])))
    except InputError as error:
        assert "track.txt" in str(error)
        assert "\n" not in str(error)
    else:
        assert np.isfinite(track.position_m).all()
        assert (np.diff(track.time_s) >= 0).all()


@pytest.mark.parametrize("suffix", [".csv", ".pos"])
@given(
    time_s=st.floats(1e6, 2e9),
    place=st.tuples(
        st.floats(-np.pi / 2, np.pi / 2), st.floats(-np.pi, np.pi), st.floats(-400, 1e5)
    ),
    root=st.lists(st.floats(-30, 30), min_size=9, max_size=9),
)
def test_what_is_written_is_read_back_to_a_millimetre(saved, suffix, time_s, place, root):
    covariance = np.reshape(root, (3, 3)) @ np.reshape(root, (3, 3)).T
    fix = Fix(time_s, geodetic_to_ecef(place), covariance, np.zeros(3), np.eye(3), (1,))
    path = saved("").with_suffix(suffix)
    write_solution(path, [fix])
    track = read_track(path)
    assert track.time_s[0] == pytest.approx(time_s, abs=1e-3)
    assert track.position_m[0] == pytest.approx(fix.position_m, abs=1e-3)
    assert track.covariance_m2[0] == pytest.approx(covariance, rel=1e-3, abs=1e-4)
