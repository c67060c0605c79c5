"""The running node has all that it had in a release."""

from test.released.test_interface import RELEASED


def test_the_outputs_the_service_and_the_diagnostics(start):
    node = start(namespace="/released")
    where = "mef_odometry", "/released"
    found = [
        *node.probe.get_publisher_names_and_types_by_node(*where),
        *node.probe.get_service_names_and_types_by_node(*where),
    ]
    offered = {name.removeprefix("/released/"): kinds[0] for name, kinds in found}
    assert RELEASED["outputs"].items() <= offered.items()
    assert set(RELEASED["diagnostics"]) <= set(node.values)
    for name, parameter in RELEASED["parameters"].items():
        default = parameter["default"]
        assert node.get(name) == (tuple(default) if isinstance(default, list) else default)
