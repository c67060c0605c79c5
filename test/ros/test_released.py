"""The running node has all that it had in a release."""

from test.released.test_interface import RELEASED


def test_the_outputs_the_service_and_the_diagnostics(start):
    node = start(namespace="/released")
    found = [each for kind in node.offered() for each in kind]
    offered = {name.removeprefix("/released/"): kinds[0] for name, kinds in found}
    assert RELEASED["outputs"].items() <= offered.items()
    assert set(RELEASED["diagnostics"]) <= set(node.values)
    for name, parameter in RELEASED["parameters"].items():
        default = parameter["default"]
        assert node.get(name) == (tuple(default) if isinstance(default, list) else default)
