"""Write small logs in the formats that replay reads."""

import struct

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

START = 1_700_000_000 * 10**9


def array_message(store, values):
    types = store.types
    layout = types["std_msgs/msg/MultiArrayLayout"](dim=[], data_offset=0)
    return types["std_msgs/msg/Float64MultiArray"](layout=layout, data=np.array(values, float))


def write_bag(path, rows, kind="mcap", chunk_bytes=2**20):
    """Each row is (seconds, topic, numbers or a function from the type store to a message)."""
    store = get_typestore(Stores.ROS1_NOETIC if kind == "ros1" else Stores.ROS2_JAZZY)
    if kind == "ros1":
        writer, serialize, digest = rosbag1.Writer(path), store.serialize_ros1, {"md5sum": "0" * 32}
        writer.chunk_threshold = chunk_bytes
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[kind.upper()])
        serialize, digest = store.serialize_cdr, {"rihs01": "RIHS01_" + "0" * 64}
    with writer:
        connections = {}
        stranger = writer.add_connection("/stranger", "odd_msgs/msg/Odd", msgdef="odd_msgs/Missing ??? x", **digest)
        writer.write(stranger, START, b"\0\1\0\0")
        for seconds, topic, content in rows:
            message = content(store) if callable(content) else array_message(store, content)
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=store)
            writer.write(connections[topic], START + round(seconds * 1e9), serialize(message, message.__msgtype__))
    return path


def write_ulog(path, rows):
    """Each row is (seconds, position, velocity), with three numbers in each of the two."""

    def message(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    parts = [
        b"ULog\x01\x12\x35\x01" + bytes(8),
        message(b"F", b"vehicle_odometry:uint64_t timestamp;float[3] position;float[3] velocity;"),
        message(b"A", struct.pack("<BH", 0, 1) + b"vehicle_odometry"),
        *(message(b"D", struct.pack("<HQ6f", 1, round(t * 1e6), *p, *v)) for t, p, v in rows),
    ]
    path.write_bytes(b"".join(parts))
    return path
