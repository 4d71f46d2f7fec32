"""Pin a release: write its fixtures from a simulated drive, and record its public surface.

Usage: scripts/env python test/release/record.py test/release/formatN

It records the checkout that `bce_ros` is imported from. The tests find the new folder by its name.
Never record into an old folder again, or edit one: it stands for the files that users have.
"""

import argparse
import re
import shutil
import tempfile
from collections import Counter
from pathlib import Path

import release_nodes
import release_surface as surface
import yaml
from release_surface import bce
from rosbags.highlevel import AnyReader

import bce_ros

CHECKOUT = Path(bce_ros.__file__).resolve().parents[1]
DURATION_S = 8  # long enough for a refit, and so for a noise model in the output bag
DISCOVERY_S = 10.0  # far more than DDS takes to show every topic of a node that has started
# The shipped files hold the defaults, so they cannot show that a value takes effect.
EDITS = {
    "source": "ubx",
    "datum": [39.63, -79.955, 250.0],
    "frame_id": "antenna",
    "map_frame": "enu",
    "queue_size": 20,
    "method": "cauchy",
    "model": "differenced",
    "platform": "aerial",
    "window_s": 30.0,
    "refit_period_s": 2.0,
    "elevation_mask_deg": 25.0,
    "max_sd_m": 50.0,
    "prior_scale": 2.0,
    "huber_width": 2.0,
    "cauchy_width": 2.0,
    "dcs_width": 2.0,
    "switch_sd": 2.0,
    "subsample": 500,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="a new folder, such as test/release/format3")
    folder = parser.parse_args().folder.resolve()
    if folder.exists():
        parser.error(f"{folder} exists, and a pinned release is never recorded again")
    with tempfile.TemporaryDirectory() as temporary:
        scratch, release = Path(temporary), Path(temporary, "release")
        for name in ("surface", "parameters"):
            (release / name).mkdir(parents=True)
        write_recordings(release, scratch / "simulated")
        write_robot(release, scratch / "robot")
        write_parameter_files(release / "parameters")
        write_contents(release)
        write_surface(release, scratch)
        shutil.copytree(release, folder)
    print(f"Recorded {CHECKOUT} in {folder}")


def write_recordings(release, drive):
    bce("simulate", "-o", drive, "--duration-s", DURATION_S, "--surroundings", "suburban")
    shutil.copy(drive / "truth.csv", release)
    keep_observed_satellites(drive / "input/simulated.nav", drive / "input/simulated.obs")
    for name in ("input.mcap", "input.db3", "input"):
        bce("convert", drive / "input", "-o", release / name)
    for name in ("output.mcap", "output.db3", "solution.csv", "solution.pos"):
        bce("solve", drive / "input", "--live", "-o", release / name)
    # The paper's format, which we read but do not write.
    fixes = bce_ros.solve_batch(*bce_ros.read_recording([drive / "input"]).load()).fixes
    rows = [(bce_ros.to_week_tow(fix.time_s)[1], *fix.position_m) for fix in fixes]
    lines = [" ".join(f"{value:.4f}" for value in row) + "\n" for row in rows]
    (release / "solution.xyz").write_text("".join(lines))


def write_robot(release, drive):
    """Write the same drive's odometry, and a solution that has a heading and a base station."""
    scenario = "--duration-s", DURATION_S, "--surroundings", "suburban", "--base-distance-m", 500
    bce("simulate", "-o", drive, *scenario)
    odometry = shutil.copy(drive / "odometry.csv", release)
    bce("convert", release / "input.mcap", "--odometry", odometry, "-o", release / "robot.mcap")
    position = (drive / "base_position.txt").read_text().strip()
    flags = "--odometry", odometry, "--base", drive / "base", f"--base-position={position}"
    bce("solve", drive / "input", *flags, "-o", release / "solution.rtk.csv")


def keep_observed_satellites(navigation, observations):
    """Drop the ephemerides of satellites out of sight, which would be half of each input bag."""
    seen = set(re.findall(r"^[A-Z]\d\d", observations.read_text(), re.M))
    header, *records = re.split(r"^(?=[A-Z]\d\d \d{4} )", navigation.read_text(), flags=re.M)
    navigation.write_text(header + "".join(record for record in records if record[:3] in seen))


def write_parameter_files(folder):
    for name in ("bce.yaml", "navigation.yaml", "navigation_short.yaml"):
        shutil.copy(CHECKOUT / "config" / name, folder)
    dump(folder / "edited.yaml", {"/**": {"ros__parameters": EDITS}})


def write_contents(release):
    """Note what the release itself finds in its files."""
    with AnyReader([release / "output.mcap"]) as bag:
        counts = Counter(connection.topic for connection, _, _ in bag.messages())
    solutions = sorted(release.glob("solution.*"))
    contents = {
        "input": surface.input_contents(release / "input.mcap"),
        "output": dict(counts),
        "solutions": {p.name: surface.evaluate(p, release / "truth.csv") for p in solutions},
    }
    dump(release / "contents.yaml", contents)


def write_surface(release, scratch):
    with release_nodes.private_domain(scratch) as domain:
        nodes = release_nodes.nodes(domain, CHECKOUT, release, lambda _: False, DISCOVERY_S)
    parts = {
        "python": surface.python(release),
        "commands": surface.commands(CHECKOUT),
        "launch": surface.launch_files(CHECKOUT),
        "messages": surface.messages(CHECKOUT),
        "files": surface.written_files(scratch),
        "nodes": nodes,
    }
    for name, part in parts.items():
        dump(release / "surface" / f"{name}.yaml", part)


def dump(path, data):
    text = yaml.safe_dump(data, sort_keys=False, default_flow_style=None, width=100)
    path.write_text("# Written by test/release/record.py. Do not edit.\n" + text, "utf-8")


if __name__ == "__main__":
    main()
