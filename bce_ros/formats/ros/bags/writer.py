"""Writes rosbag2 bags: of the node's input topics, or of its output topics."""

from __future__ import annotations

import re
import sqlite3
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final

import numpy as np
from rosbags import interfaces as rosbag
from rosbags.rosbag2 import StoragePlugin, Writer

from bce_ros.arrays import Floats
from bce_ros.errors import BceError
from bce_ros.formats.datum import AUTOMATIC_MAP, MapChoice
from bce_ros.formats.files.atomic import replace_atomically
from bce_ros.formats.recording.playback import playback
from bce_ros.formats.ros import input_messages, output_messages
from bce_ros.formats.ros.bags.paths import plain_link
from bce_ros.formats.ros.bags.typestore import known_types
from bce_ros.formats.ros.input_messages import NS_PER_S, unix_ns
from bce_ros.formats.ros.odometry_messages import TF_STATIC_TOPIC
from bce_ros.formats.ros.output_messages import LATCHED_TOPICS, Frames
from bce_ros.formats.ros.robot import RobotMessages
from bce_ros.formats.ros.rtcm_messages import CORRECTIONS_TOPIC, bytes_message
from bce_ros.formats.rtcm.encoder import RtcmEncoder
from bce_ros.gnss.base import BaseEpoch
from bce_ros.gnss.fix import Fix, LearnedNoise
from bce_ros.gnss.observations import Epoch

if TYPE_CHECKING:
    from bce_ros.formats.recording.base import RecordedBase
    from bce_ros.formats.recording.reader import Recording
    from bce_ros.formats.recording.samples import RecordedSamples

# By extension. A name without one is a folder, in the storage that every distribution has.
STORAGES = {".mcap": StoragePlugin.MCAP, ".db3": StoragePlugin.SQLITE3, "": StoragePlugin.SQLITE3}
_METADATA_VERSION: Final = 8  # Humble cannot read the quality of service of version 9
_NODE = "/bce"
# Topics travel separately, so ephemerides get a head start: the first one for discovery too.
_FIRST_LEAD_NS, _LEAD_NS = NS_PER_S, NS_PER_S // 50
_LAST_STAMP_S = input_messages.MAX_STAMP_NS // NS_PER_S - input_messages.GPS_EPOCH_UNIX_S
_MAX_PATH_POSES = 10_000


def write_input_bag(
    path: str | Path,
    recording: Recording,
    sensors: Sequence[RecordedSamples[Any]] = (),
    base: RecordedBase | None = None,
) -> int:
    """Write a recording as the node's input topics, and return the number of epochs."""
    epochs, records = 0, None
    with _open_bag(Path(path)) as bag:
        robot, encoder = RobotMessages(bag.make, Frames.antenna), RtcmEncoder(recording.notes)

        def write_records(time_ns: int) -> None:
            if records is not None:
                message = input_messages.ephemerides_message(bag.make, records, time_ns)
                bag.write(f"/{input_messages.EPHEMERIDES_TOPIC}", message, time_ns, latched=True)

        for item in playback(recording, sensors, base):
            if isinstance(item, list):
                records = item
                continue
            if not 0 < item.time_s < _LAST_STAMP_S:
                what = "epochs" if isinstance(item, Epoch) else "sensors' samples"
                recording.notes.skip(f"{what} at times that a ROS stamp cannot hold")
                continue
            time_ns = unix_ns(item.time_s)
            write_records(time_ns - (_LEAD_NS if epochs else _FIRST_LEAD_NS))
            records = None
            if isinstance(item, Epoch):
                message = input_messages.observations_message(bag.make, item, time_ns)
                bag.write(f"/{input_messages.OBSERVATIONS_TOPIC}", message, time_ns)
                epochs += 1
            elif isinstance(item, BaseEpoch):
                message = bytes_message(bag.make, encoder.encode(item))
                bag.write(f"/{CORRECTIONS_TOPIC}", message, time_ns)
            else:
                for topic, message in robot.of(item, time_ns).items():
                    latched = topic == TF_STATIC_TOPIC
                    bag.write(f"/{topic.lstrip('/')}", message, time_ns, latched)
        if not epochs:
            raise BceError(f"{path}: not written: the input has no epoch that a bag can hold")
        write_records(bag.last_ns + _LEAD_NS)
    return epochs


def write_solution_bag(
    path: str | Path,
    fixes: Iterable[Fix],
    noise: Callable[[], tuple[LearnedNoise, ...]],
    method: str = "",
    choice: MapChoice = AUTOMATIC_MAP,
) -> None:
    """Write fixes as the node's output topics, about the chosen datum or the first of them.

    `noise` is asked after each fix. The path comes once, at the end, and covers the whole track.
    """
    frames, track = Frames(), _ThinnedTrack()
    datum, written_noise = None, None
    with _open_bag(Path(path)) as bag:

        def write(topic: str, message: Any) -> None:
            bag.write(f"{_NODE}/{topic}", message, time_ns, latched=topic in LATCHED_TOPICS)

        for fix in fixes:
            if not 0 < fix.time_s < _LAST_STAMP_S:
                raise BceError(f"{path}: not written: a ROS stamp cannot hold a time after 2038")
            time_ns = unix_ns(fix.time_s)
            if datum is None:
                datum = choice.datum(fix.position_m)
                write("datum", output_messages.datum_message(bag.make, datum, time_ns, frames))
            messages = output_messages.fix_messages(bag.make, fix, datum, time_ns, frames)
            if not fix.by_gnss:  # by dead reckoning, which the node gives as a pose alone
                messages = {topic: messages[topic] for topic in output_messages.POSE_TOPICS}
            for topic, message in messages.items():
                write(topic, message)
            if (learned := noise()) and learned is not written_noise:
                written_noise = learned
                message = output_messages.noise_message(
                    bag.make, learned, method, fix.time_s, time_ns
                )
                write("noise_model", message)
            track.add(fix)
        if datum is None:
            raise BceError(f"{path}: not written: there is no fix")
        write("path", output_messages.path_message(bag.make, track.rows(), datum, time_ns, frames))


class _Bag:
    """An open bag, which keeps the order in which it is given messages."""

    def __init__(self, writer: Writer) -> None:
        self.last_ns = 0
        self._writer = writer
        self._types = known_types()
        self._connections: dict[str, rosbag.Connection] = {}

    def make(self, type_name: str, /, **fields: Any) -> Any:
        return self._types.types[type_name](**fields)

    def write(self, topic: str, message: Any, time_ns: int, latched: bool = False) -> None:
        type_name = message.__msgtype__
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, type_name, typestore=self._types, offered_qos_profiles=[_qos(latched)]
            )
        self.last_ns = max(time_ns, self.last_ns + 1)  # a player sorts by this time
        data = self._types.serialize_cdr(message, type_name)
        self._writer.write(self._connections[topic], self.last_ns, data)


@contextmanager
def _open_bag(path: Path) -> Iterator[_Bag]:
    """Yield a bag that takes the place of `path` only once it is complete."""
    suffix = path.suffix.lower()
    if suffix not in STORAGES:
        raise BceError(f"{path}: end a bag's name in .mcap or .db3, or in neither for a folder")
    if path.exists() and not (path.is_dir() or (suffix and path.is_file())):
        raise BceError(f"{path}: cannot be written: it exists, and is no bag")
    name = re.sub(r"[^\w.-]", "_", path.stem)
    with replace_atomically(path) as temporary, plain_link(temporary.parent) as scratch:
        folder = Path(tempfile.mkdtemp(dir=scratch), name)
        try:
            with Writer(
                folder, version=_METADATA_VERSION, storage_plugin=STORAGES[suffix]
            ) as writer:
                yield _Bag(writer)
        except sqlite3.Error as error:  # such as a full disk
            raise BceError(f"{path}: cannot be written: {error}") from error
        (folder / f"{name}{suffix}" if suffix else folder).rename(temporary)


def _qos(latched: bool) -> rosbag.Qos:
    """Return what the node's own publishers offer."""
    unlimited = rosbag.QosTime(0, 0)
    return rosbag.Qos(
        history=rosbag.QosHistory.KEEP_LAST,
        depth=1 if latched else 100,
        reliability=rosbag.QosReliability.RELIABLE,
        durability=rosbag.QosDurability.TRANSIENT_LOCAL
        if latched
        else rosbag.QosDurability.VOLATILE,
        deadline=unlimited,
        lifespan=unlimited,
        liveliness=rosbag.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unlimited,
        avoid_ros_namespace_conventions=False,
    )


class _ThinnedTrack:
    """Evenly spaced fixes of a track of any length, in bounded memory, and always the last."""

    def __init__(self) -> None:
        self._rows: list[tuple[float, ...]] = []
        self._count, self._stride = 0, 1

    def add(self, fix: Fix) -> None:
        if (self._count - 1) % self._stride:
            self._rows.pop()  # it was kept only for being the last
        elif len(self._rows) >= _MAX_PATH_POSES and len(self._rows) % 2:
            self._rows, self._stride = self._rows[::2], 2 * self._stride
        self._rows.append((fix.time_s, *fix.position_m))
        self._count += 1

    def rows(self) -> Floats:
        return np.array(self._rows)
