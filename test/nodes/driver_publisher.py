"""Usage: driver_publisher.py SOURCE LOG. Publishes a UBX log as that u-blox driver would.

It runs as a process of its own, because the drivers' packages must be on the library path.
"""

import struct
import sys
from pathlib import Path

import rclpy
from rclpy.qos import QoSProfile

from bce_ros.nodes.message_factory import make, message_class
from bce_ros.nodes.qos import LATCHED

RAWX, SFRBX = b"\x02\x15", b"\x02\x13"
CHUNK_BYTES = 777  # so that frames are split between messages


def frames(log):
    """Yield each frame's class and id, its payload, and where it ends."""
    end = 0
    while (start := log.find(b"\xb5\x62", end)) >= 0:
        end = start + 8 + int.from_bytes(log[start + 4 : start + 6], "little")
        yield log[start + 2 : start + 4], log[start + 6 : end - 2], end


def named(names, layout, data):
    return dict(zip(names.split(), struct.unpack_from(layout, data), strict=True))


def flags(kind, names, bits):
    return make(kind, **{name: bool(bits >> n & 1) for n, name in enumerate(names.split())})


def rawx_fields(payload, sig_id, cno):
    names = f"pr_mes cp_mes do_mes gnss_id sv_id {sig_id} freq_id locktime {cno}"
    names += " pr_stdev cp_stdev do_stdev trk_stat"
    signals = [named(names, "<ddf4BH5B", payload[at:]) for at in range(16, len(payload), 32)]
    return named("rcv_tow week leap_s num_meas rec_stat version", "<dHbBBB", payload), signals


def sfrbx_fields(payload, sig_id):
    head = named(f"gnss_id sv_id {sig_id} freq_id num_words chn version", "<7B", payload)
    return head | {"dwrd": list(struct.unpack_from(f"<{head['num_words']}I", payload, 8))}


def ublox_gps(kind, payload):
    if kind == SFRBX:
        return "rxmsfrb", make("ublox_msgs/msg/RxmSFRBX", **sfrbx_fields(payload, "reserved0"))
    head, signals = rawx_fields(payload, "reserved0", "cno")
    meas = [make("ublox_msgs/msg/RxmRAWXMeas", **signal) for signal in signals]
    return "rxmraw", make("ublox_msgs/msg/RxmRAWX", **head, meas=meas)


def ublox_dgnss(kind, payload):
    package = "ublox_ubx_msgs/msg"
    if kind == SFRBX:
        return "ubx_rxm_sfrbx", make(f"{package}/UBXRxmSfrbx", **sfrbx_fields(payload, "sig_id"))
    head, signals = rawx_fields(payload, "sig_id", "c_no")
    head["rec_stat"] = flags(f"{package}/RecStat", "leap_sec clk_reset", head["rec_stat"])
    for signal in signals:
        names = "pr_valid cp_valid half_cyc sub_half_cyc"
        signal["trk_stat"] = flags(f"{package}/TrkStat", names, signal["trk_stat"])
    data = [make(f"{package}/RawxData", **signal) for signal in signals]
    message = make(f"{package}/UBXRxmRawx", **head, rawx_data=data)
    message.header.stamp.sec = int(head["rcv_tow"])
    return "ubx_rxm_rawx", message


def publications(source, log):
    """Yield a topic, a message, and whether it completes an epoch."""
    sent = 0
    for kind, payload, end in frames(log):
        is_epoch = kind == RAWX and payload[8:10] != b"\0\0"  # week 0 gives none
        if source != "ubx" and kind in (RAWX, SFRBX):
            yield *globals()[source](kind, payload), is_epoch
        while source == "ubx" and is_epoch and sent < end:
            chunk, sent = log[sent : sent + CHUNK_BYTES], sent + CHUNK_BYTES
            yield "raw_data_stream", make("std_msgs/msg/UInt8MultiArray", data=chunk), sent >= end


def main(source, path):
    rclpy.init(args=[])
    node, progress, publishers, epochs = rclpy.create_node("driver"), [], {}, 0
    kind = message_class("bce_ros/msg/Progress")
    node.create_subscription(kind, "bce/progress", progress.append, LATCHED)
    planned = list(publications(source, Path(path).read_bytes()))
    for topic, message, _ in planned:
        if topic not in publishers:
            publishers[topic] = node.create_publisher(type(message), topic, QoSProfile(depth=1000))
    while not (progress and all(each.get_subscription_count() for each in publishers.values())):
        rclpy.spin_once(node, timeout_sec=0.02)
    for topic, message, completes_epoch in planned:
        publishers[topic].publish(message)
        epochs += completes_epoch
        while progress[-1].observations_done < epochs:
            rclpy.spin_once(node, timeout_sec=0.02)


if __name__ == "__main__":
    main(*sys.argv[1:])
