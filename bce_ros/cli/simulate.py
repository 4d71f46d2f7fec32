"""`bce simulate`: write the RINEX files, other sensors and true route of a simulated drive."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from bce_ros.programs.console import say
from bce_ros.programs.progress import progress
from bce_ros.simulation.scenario import (
    DEFAULT_DURATION_S,
    IMUS,
    RECEIVERS,
    ROUTES,
    SURROUNDINGS,
    Scenario,
)

FLIGHT_IMU_HZ = 200.0  # for a vehicle that has no odometry


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    default = Scenario()
    parser.add_argument(
        "route",
        nargs="?",
        default=default.route,
        metavar="ROUTE",
        help=f"{', '.join(ROUTES)}, or a trajectory: a solution CSV, an RTKLIB .pos file, or "
        "lines of time of week and ECEF x y z (default: %(default)s)",
    )
    parser.add_argument(
        "-o", "--output", required=True, type=Path, metavar="FOLDER",
        help="gets input/simulated.obs, input/simulated.nav, odometry.csv and truth.csv",
    )  # fmt: skip
    parser.add_argument(
        "--navigation", nargs="+", action="extend", default=[], metavar="FILE",
        help="real orbits: navigation files, and any precise products (default: synthetic orbits)",
    )  # fmt: skip
    parser.add_argument(
        "--systems", default=default.systems, metavar="LETTERS",
        help="G GPS, R GLONASS, E Galileo, C BeiDou, J QZSS (default: %(default)s)",
    )  # fmt: skip
    parser.add_argument(
        "--surroundings", choices=SURROUNDINGS,
        help="the buildings (default: what suits a built-in route, else urban)",
    )  # fmt: skip
    parser.add_argument(
        "--receiver", choices=RECEIVERS, default=default.receiver,
        help="one of the paper's two grades (default: %(default)s)",
    )  # fmt: skip
    parser.add_argument(
        "--rate-hz", type=float, default=default.rate_hz, metavar="HZ",
        help="epochs per second (default: %(default)g)",
    )  # fmt: skip
    parser.add_argument(
        "--duration-s", type=float, metavar="SECONDS",
        help=f"(default: all of a trajectory, or {DEFAULT_DURATION_S:g})",
    )  # fmt: skip
    parser.add_argument(
        "--outage", nargs=2, type=float, action="append", default=[], metavar=("START", "LENGTH"),
        help="seconds without any signal; may be repeated",
    )  # fmt: skip
    parser.add_argument(
        "--base-distance-m", type=float, metavar="METRES",
        help="also write a base station this far east of the start. With 0 and the static route, "
        "both receivers share one antenna.",
    )  # fmt: skip
    parser.add_argument(
        "--base-receiver", choices=RECEIVERS, default=default.base_receiver,
        help="the base station's grade (default: %(default)s)",
    )  # fmt: skip
    parser.add_argument(
        "--imu-rate-hz", type=float, metavar="HZ",
        help="also write imu.csv.gz, with this many samples per second "
        f"(default: {FLIGHT_IMU_HZ:g} for flight, else no IMU)",
    )  # fmt: skip
    parser.add_argument(
        "--imu-grade", choices=IMUS, default=default.imu_grade,
        help="the IMU's errors (default: %(default)s)",
    )  # fmt: skip
    for flag, names, text in (
        ("--imu-mounting-deg", ("ROLL", "PITCH", "YAW"), "how the IMU is turned"),
        ("--imu-position-m", ("X", "Y", "Z"), "where the IMU is"),
        ("--antenna-m", ("X", "Y", "Z"), "where the antenna is"),
    ):
        parser.add_argument(
            flag, nargs=3, type=float, default=(0.0, 0.0, 0.0), metavar=names,
            help=f"{text} in the body frame, which follows the route (default: 0 0 0)",
        )  # fmt: skip
    parser.add_argument(
        "--seed", type=int, default=default.seed,
        help="chooses the buildings and the noise (default: %(default)s)",
    )  # fmt: skip


def run(args: argparse.Namespace) -> int:
    """Simulate, write, and say what was written."""
    scenario = Scenario(
        route=args.route,
        navigation=tuple(args.navigation),
        systems=args.systems.upper(),
        surroundings=args.surroundings,
        receiver=args.receiver,
        rate_hz=args.rate_hz,
        duration_s=args.duration_s,
        outages=tuple(map(tuple, args.outage)),
        seed=args.seed,
        base_distance_m=args.base_distance_m,
        base_receiver=args.base_receiver,
        imu_rate_hz=args.imu_rate_hz,
        imu_grade=args.imu_grade,
        imu_mounting_deg=tuple(args.imu_mounting_deg),
        imu_position_m=tuple(args.imu_position_m),
        antenna_m=tuple(args.antenna_m),
    )
    if scenario.imu_rate_hz is None and not scenario.faces_its_course:
        scenario = replace(scenario, imu_rate_hz=FLIGHT_IMU_HZ)
    # These bring in scipy, which --help and a mistyped flag should not wait for.
    from bce_ros.simulation.drive import Drive
    from bce_ros.simulation.files import (
        BASE_FILE,
        IMU_FILE,
        ODOMETRY_FILE,
        has_odometry,
        write_drive,
    )

    with progress("Simulating"):
        drive = Drive(scenario)
        inputs, truth = write_drive(drive, args.output)
    odometry = f"odometry in {args.output / ODOMETRY_FILE}, " * has_odometry(drive)
    imu = f"the IMU in {args.output / IMU_FILE}, " * bool(scenario.imu_rate_hz)
    base = f"the base station in {args.output / BASE_FILE}, " * (args.base_distance_m is not None)
    say(
        f"Simulated {drive.epoch_count} epochs: RINEX in {inputs[0].parent}, "
        f"{odometry}{imu}{base}the true route in {truth}"
    )
    return 0
