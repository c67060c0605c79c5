import pytest

from mef_odometry.simulation import RenderedDrive

SIZE = (620, 188)


@pytest.fixture(scope="session")
def street():
    return RenderedDrive(25, size=SIZE)


@pytest.fixture(scope="session")
def pairs(street):
    return list(street.frames())


@pytest.fixture(scope="session")
def depth_street():
    return RenderedDrive(12, size=SIZE, input="depth")


@pytest.fixture(scope="session")
def depth_frames(depth_street):
    return list(depth_street.frames())
