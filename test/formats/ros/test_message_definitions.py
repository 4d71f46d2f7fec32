"""Our message types are pinned: a changed field breaks every bag that was recorded with it."""

from bce_ros.formats.ros.bags.typestore import known_types

# The start of each type's RIHS01 hash, which comments and constants do not change. A new type gets
# a new line; an old line stays as it is.
HASHES = {
    "Ephemerides": "f7cbf223e19c7851",
    "GpsTime": "428bbe40c65d9a5d",
    "Habits": "6b9927db5dfc8e25",
    "Ionosphere": "5f9c9f89d8df101d",
    "KeplerEphemeris": "11f64308fe8e8811",
    "LocalisationStatus": "8d4460f7f3ec1e3b",
    "NoiseComponent": "38d225821bcf06d3",
    "NoiseCondition": "3c38a9a6f9b54c73",
    "NoiseMixture": "31fc3b7105bd67f2",
    "NoiseModel": "b4646cd8d6e44a3d",
    "Observations": "bda02f9fe31c09c8",
    "Progress": "32186a529eb75c5a",
    "Satellite": "85a5e171fbad3778",
    "SensorHealth": "50bfead08c4e09eb",
    "Signal": "be39c98c93dc36a0",
    "StateEphemeris": "57348a35fba38020",
}


def test_no_message_type_has_changed():
    store = known_types()
    ours = [name for name in store.types if name.startswith("bce_ros/msg/")]
    hashes = {name.rpartition("/")[2]: store.hash_rihs01(name).partition("_")[2] for name in ours}
    assert {name: digits[:16] for name, digits in hashes.items()} == HASHES
