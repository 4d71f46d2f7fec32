"""Runs the installed nodes as child processes, in a DDS domain of their own on this machine."""

from __future__ import annotations

import ctypes
import json
import os
import random
import signal
import socket
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ament_index_python import get_package_prefix

from bce_ros.errors import BceError

# Domains above 101 use ports that Linux hands out freely, and people choose low ones.
_DOMAINS = range(32, 102)
# Variables through which DDS would reach other machines, or refuse our own nodes.
_NETWORK_VARIABLES = (
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "ROS_SECURITY_ENABLE",
    "ROS_STATIC_PEERS",
)
_PR_SET_PDEATHSIG = 1  # linux/prctl.h
_STOP_TIMEOUT_S = 15.0


@contextmanager
def private_domain() -> Iterator[int]:
    """Set this process's environment to a local domain that no other demo or test is using."""
    before = dict(os.environ)
    with socket.socket(socket.AF_UNIX) as claim:
        domain = _claim_domain(claim)
        for name in _NETWORK_VARIABLES:
            os.environ.pop(name, None)
        os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        try:
            yield domain
        finally:
            os.environ.clear()
            os.environ.update(before)


def node_command(executable: str, parameters: Mapping[str, object], *ros_args: str) -> list[str]:
    """Return the command that `ros2 run` would start, with the parameters set."""
    command = [str(Path(get_package_prefix("bce_ros"), "lib", "bce_ros", executable))]
    command += ["--ros-args", *ros_args]
    for name, value in parameters.items():
        # JSON is YAML, and its quotes keep a file called `2021` a string.
        command += ["-p", f"{name}:={json.dumps(value, default=os.fspath, ensure_ascii=False)}"]
    return command


@contextmanager
def running(command: list[str], output: IO[bytes] | None = None) -> Iterator[subprocess.Popen]:
    """Run a command, and stop it and its children on leaving, or if this process is killed."""
    process = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=output,
        start_new_session=True,  # so that Ctrl-C reaches it once, through `stop`
        preexec_fn=_follow_parent,
    )
    try:
        yield process
    finally:
        stop(process)


def stop(process: subprocess.Popen) -> int:
    """Interrupt a process of `running` as Ctrl-C does, kill it if need be; return its status."""
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            return process.wait(_STOP_TIMEOUT_S)
        os.killpg(process.pid, signal.SIGKILL)
    return process.wait()


def _claim_domain(claim: socket.socket) -> int:
    """Bind an abstract name, which the kernel frees however this process ends."""
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        if str(domain) != os.environ.get("ROS_DOMAIN_ID"):
            with suppress(OSError):
                claim.bind(f"\0bce_ros-domain-{domain}")
                return domain
    raise BceError(f"every DDS domain from {_DOMAINS[0]} to {_DOMAINS[-1]} is in use")


_prctl = ctypes.CDLL(None).prctl  # looked up here, as a forked child must not take locks


def _follow_parent() -> None:
    # A shell starts background jobs with Ctrl-C ignored, and their children inherit that.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _prctl(_PR_SET_PDEATHSIG, int(signal.SIGINT))
