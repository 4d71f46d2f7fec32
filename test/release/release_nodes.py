"""Runs the installed nodes in a private DDS domain on this machine, and describes them over DDS.

It repeats a little of what the other node tests have, because those rely on internal modules.
"""

import os
import random
import re
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from unittest import mock

import rclpy
from ament_index_python import get_package_prefix
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import parameter_value_to_python

EXECUTABLES = Path(get_package_prefix("bce_ros"), "lib", "bce_ros")
TIMEOUT_S = 120.0  # only ever reached by a failing test, so it allows for a very busy machine
OF_EVERY_NODE = {"use_sim_time", "start_type_description_service", "/rosout", "/parameter_events"}
OUTWARD_VARIABLES = re.compile(
    r"CYCLONEDDS_URI|FAST\w+_PROFILES_FILE"
    r"|ROS_(DISCOVERY_SERVER|LOCALHOST_ONLY|SECURITY_ENABLE|STATIC_PEERS)"
)


@contextmanager
def private_domain(folder):
    """Yield a `Domain` that no other demo or test is using. Logs go into `folder`."""
    with ExitStack() as stack:
        stack.enter_context(mock.patch.dict(os.environ))
        number = _claim(stack.enter_context(socket.socket(socket.AF_UNIX)))
        for name in list(filter(OUTWARD_VARIABLES.fullmatch, os.environ)):
            del os.environ[name]
        os.environ.update(ROS_DOMAIN_ID=number, ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
        os.environ["ROS_LOG_DIR"] = str(folder)
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        yield Domain(folder, stack)


def _claim(claim):
    """Bind the abstract name by which the demo and the other tests reserve a domain too."""
    for number in map(str, random.SystemRandom().sample(range(32, 102), 70)):
        if number != os.environ.get("ROS_DOMAIN_ID"):
            with suppress(OSError):
                claim.bind(f"\0bce_ros-domain-{number}")
                return number
    raise RuntimeError("every DDS domain is in use")


class Domain:
    """The started processes, and `node`, through which we talk to them."""

    def __init__(self, folder, stack):
        self._stack, self._processes, self._log = stack, [], folder / "nodes.log"
        context = rclpy.Context()
        context.init(args=[], initialize_logging=False)
        stack.callback(context.try_shutdown)
        self.node = rclpy.create_node(
            "test", context=context, enable_rosout=False, start_parameter_services=False
        )
        stack.callback(self.node.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        stack.callback(self._executor.shutdown)
        self._executor.add_node(self.node)

    @property
    def log(self):
        return self._log.read_text(errors="replace")

    def start(self, executable, *ros_args, cwd=None):
        command = [EXECUTABLES / executable, "--ros-args", *ros_args]
        with self._log.open("ab") as log:
            process = subprocess.Popen(command, stdout=log, stderr=log, cwd=cwd)
        self._stack.callback(_stop, process)
        self._processes.append(process)
        return process

    def poll(self, predicate, timeout_s):
        """Receive until the predicate holds, and return False if the time runs out first."""
        deadline = time.monotonic() + timeout_s
        while not predicate():
            assert not any(p.poll() for p in self._processes), f"a node failed:\n{self.log}"
            if time.monotonic() > deadline:
                return False
            self._executor.spin_once(timeout_sec=0.05)
        return True

    def until(self, predicate):
        assert self.poll(predicate, TIMEOUT_S), f"still waiting; the nodes said:\n{self.log}"

    def call(self, service_type, name, **fields):
        client = self.node.create_client(service_type, name)
        self.until(client.service_is_ready)
        future = client.call_async(service_type.Request(**fields))
        self.until(future.done)
        self.node.destroy_client(client)
        return future.result()

    def values(self, node):
        """Return the values of a node's own parameters."""
        listed = self.call(ListParameters, f"{node}/list_parameters").result.names
        names = [name for name in listed if name not in OF_EVERY_NODE]
        values = self.call(GetParameters, f"{node}/get_parameters", names=names).values
        return dict(zip(names, map(parameter_value_to_python, values), strict=True))


def _stop(process):
    process.terminate()
    with suppress(subprocess.TimeoutExpired):
        process.wait(15)
    process.kill()
    process.wait()


def nodes(domain, root, release, complete, patience_s):
    """Describe the nodes, once the description is `complete` or discovery has had `patience_s`."""
    # Each in a namespace of its own, where a replay finds no estimator and so keeps waiting.
    variants = {
        "bce_node": "/a/bce",
        "bce_node -p source:=ubx": "/b/bce",
        "replay_node -p input:=input.mcap": "/c/replay",
        "replay_node -p input:=input.mcap -p clock:=true": "/d/replay",
        "bce_node -p odometry:=odom -p corrections:=rtcm": "/e/bce",
        "bce_node -p source:=rtcm": "/f/bce",
    }
    for command, node in variants.items():
        domain.start(*command.split(), "-r", f"__ns:={node.rpartition('/')[0]}", cwd=release)
    values = {node: domain.values(node) for node in variants.values()}  # they have all started
    del values["/c/replay"]["input"]  # we gave it, so it is not the default
    surface = {
        "executables": sorted(path.name for path in EXECUTABLES.iterdir()),
        "parameters": {
            "bce_node": _parameters(domain, "/a/bce", values["/a/bce"]),
            "replay_node": _parameters(domain, "/c/replay", values["/c/replay"]),
        },
        "documented inputs": _documented_inputs(root),
    }

    def look():
        surface.update({name: _endpoints(domain.node, node) for name, node in variants.items()})
        return complete(surface)

    domain.poll(look, patience_s)
    return surface


def _parameters(domain, node, defaults):
    described = domain.call(DescribeParameters, f"{node}/describe_parameters", names=list(defaults))
    parameters = {}
    for (name, default), rules in zip(defaults.items(), described.descriptors, strict=True):
        parameters[name] = facts = {"default": default}
        if not rules.read_only:
            facts["changes at run time"] = True
        for span in [*rules.floating_point_range, *rules.integer_range]:
            facts.update(minimum=span.from_value, maximum=span.to_value)
        if rules.additional_constraints.startswith("one of "):
            facts["choices"] = rules.additional_constraints.removeprefix("one of ").split(", ")
    return parameters


def _endpoints(observer, node):
    namespace, _, name = node.rpartition("/")

    def relative(full):
        return full.replace(f"{node}/", "~/").removeprefix(f"{namespace}/")

    def topics(infos_by_topic):
        return {
            relative(topic): {
                "type": info.topic_type,
                "reliability": info.qos_profile.reliability.name,
                "durability": info.qos_profile.durability.name,
            }
            for topic, _ in sorted(observer.get_topic_names_and_types())
            for info in infos_by_topic(topic)
            if (info.node_namespace, info.node_name) == (namespace, name)
            and topic not in OF_EVERY_NODE
        }

    return {
        "publishes": topics(observer.get_publishers_info_by_topic),
        "subscribes": topics(observer.get_subscriptions_info_by_topic),
        "services": {
            relative(service): kinds[0]
            for service, kinds in observer.get_service_names_and_types()
            if service.startswith(f"{namespace}/")
            and not kinds[0].startswith(("rcl_interfaces/", "type_description_interfaces/"))
        },
    }


def _documented_inputs(root):
    """Return each source's topics from the manual, which another test holds to the node's own.

    The u-blox drivers' sources do not start without the drivers' message packages.
    """
    text, inputs = (root / "docs/topics.md").read_text("utf-8"), {}
    for source, topic, kind in re.findall(r"^\| `(\w+)` \| `(\S+)` \| `(\S+/msg/\w+)`", text, re.M):
        inputs.setdefault(source, {})[topic] = kind
    return inputs
