"""Starts the installed nodes as processes, in a DDS domain of the test's own on this machine."""

import os
import time
from contextlib import ExitStack
from pathlib import Path

import driver_packages
import pytest

try:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    from bce_ros.nodes.demo import processes
    from bce_ros.nodes.qos import STREAM
except ModuleNotFoundError as error:
    if error.name != "rclpy":
        raise
    rclpy = STREAM = None

TIMEOUT_S = 120.0  # only ever reached by a failing test, so it allows for a very busy machine


class SkippedModule(pytest.File):
    def collect(self):
        pytest.skip("needs ROS 2: run the tests with scripts/test")


def pytest_pycollect_makemodule(module_path, parent):
    """Without ROS 2 the files in this folder cannot even be imported."""
    return None if rclpy else SkippedModule.from_parent(parent, path=module_path)


class NodeProcess:
    """A running command and everything that it has printed."""

    def __init__(self, process, log):
        self.process, self._log = process, log

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    @property
    def alive(self):
        return self.process.poll() is None

    def wait(self, timeout_s=TIMEOUT_S):
        """Return the exit status, once the process ends by itself."""
        return self.process.wait(timeout_s)

    def interrupt(self):
        """Press Ctrl-C and return the exit status."""
        return processes.stop(self.process)


class Graph:
    """The processes of one test, and `node`, through which the test talks to them."""

    def __init__(self, folder, stack):
        self._folder, self._stack, self._started = folder, stack, []
        stack.enter_context(processes.private_domain())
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

    def start(self, executable, *ros_args, **parameters):
        """Start one of the package's nodes."""
        return self.run(processes.node_command(executable, parameters, *ros_args))

    def run(self, command):
        """Start any command in the test's domain. It is stopped when the test ends."""
        log = self._folder / f"process-{len(self._started)}.log"
        with log.open("wb") as output:
            process = self._stack.enter_context(processes.running(command, output))
        self._started.append(NodeProcess(process, log))
        return self._started[-1]

    def record(self, message_type, topic, qos=STREAM):
        """Subscribe, and return the list that the messages go into while the test spins."""
        messages = []
        self.node.create_subscription(message_type, topic, messages.append, qos)
        return messages

    def spin_until(self, predicate, timeout_s=TIMEOUT_S):
        """Receive until the predicate is true and return its value, or fail with the logs."""
        deadline = time.monotonic() + timeout_s
        while not (value := predicate()):
            if time.monotonic() > deadline:
                logs = "\n".join(process.output for process in self._started)
                pytest.fail(f"still waiting after {timeout_s:g} s; the nodes said:\n{logs}")
            self._executor.spin_once(timeout_sec=0.02)
        return value

    def call(self, service_type, name, request=None):
        """Call a service and return its response."""
        client = self.node.create_client(service_type, name)
        self.spin_until(client.service_is_ready)
        future = client.call_async(request or service_type.Request())
        self.spin_until(future.done)
        self.node.destroy_client(client)
        return future.result()


@pytest.fixture(scope="session")
def open_graph(tmp_path_factory):
    """For fixtures of wider scope: `graph = open_graph(stack)` lasts as long as the ExitStack."""

    def open_(stack):
        folder = tmp_path_factory.mktemp("graph")
        stack.enter_context(pytest.MonkeyPatch.context()).setenv("ROS_LOG_DIR", str(folder))
        return Graph(folder, stack)

    return open_


@pytest.fixture
def graph(open_graph):
    with ExitStack() as stack:
        yield open_graph(stack)


@pytest.fixture(scope="session")
def short_drive(tmp_path_factory):
    """The observation and navigation file of a simulated drive of 20 s, in an awkward folder."""
    from bce_ros.simulation.drive import Drive
    from bce_ros.simulation.files import write_drive
    from bce_ros.simulation.scenario import Scenario

    folder = tmp_path_factory.mktemp("drive") / "Köln: 2021 #1"
    return write_drive(Drive(Scenario(duration_s=20.0)), folder)[0]


@pytest.fixture(scope="session")
def drivers(pytestconfig, tmp_path_factory):
    cache = getattr(pytestconfig, "cache", None)
    parent = cache.mkdir("drivers") if cache else tmp_path_factory.mktemp("drivers")
    return driver_packages.build(Path(parent))


@pytest.fixture
def driver_messages(drivers, graph):
    """Give the processes that start from now on the drivers' packages. The graph undoes it."""
    for name, folder in drivers.items():
        os.environ[name] = os.pathsep.join(filter(None, [str(folder), os.environ.get(name)]))
