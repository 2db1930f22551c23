import importlib.util

import pytest
from builders import cart, tables_of

# Without ROS the library and its tests still work. .ci/run makes sure that ROS is there.
collect_ignore_glob = [] if importlib.util.find_spec("rclpy") else ["test_*.py"]


@pytest.fixture
def probe():
    from ros.harness import Probe

    probe = Probe()
    yield probe
    probe.close()


@pytest.fixture
def tables(tmp_path):
    tables_of(cart()).save(tmp_path / "cart.npz")
    return tmp_path / "cart.npz"
