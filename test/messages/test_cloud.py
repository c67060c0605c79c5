import numpy as np
import pytest

from mef_odometry.errors import InputError
from mef_odometry.messages.cloud import read_correspondences
from test.messages.builders import cloud

TABLE = np.arange(30.0).reshape(6, 5)


def padded_rows():
    sent = cloud(TABLE.reshape(2, 3, 5))
    sent.data, sent.row_step = np.pad(sent.data.reshape(2, -1), ((0, 0), (0, 7))).ravel(), sent.row_step + 7
    return sent


@pytest.mark.parametrize(
    "sent",
    [
        cloud(TABLE),
        cloud(TABLE, element=">f4"),
        cloud(TABLE, element="<f8"),
        cloud(TABLE, row_step=0),
        cloud(np.column_stack([TABLE[:, ::-1], np.full(6, np.nan)]), names="vuzyxi"),
        cloud(np.insert(TABLE, [1, 4], [[1, 1, np.nan, 1, 1], [1, 1, 1, 1, np.inf]], axis=0)),
        padded_rows(),
    ],
    ids=["plain", "big-endian", "doubles", "no row step", "other order", "not finite", "padded rows"],
)
def test_every_layout_gives_the_same_correspondences(sent):
    points, observations = read_correspondences(sent)
    assert np.array_equal(points, TABLE[:, :3])
    assert np.array_equal(observations, TABLE[:, 3:])


def test_an_empty_cloud_needs_no_fields():
    points, observations = read_correspondences(cloud(TABLE, width=0, fields=[]))
    assert (points.shape, observations.shape) == ((0, 3), (0, 2))


@pytest.mark.parametrize(
    ("sent", "words"),
    [
        (cloud(TABLE[:, :3], names="xyz"), r"no field 'u', only \['x', 'y', 'z'\]"),
        (cloud(TABLE, element="<i4"), "'u' holds whole numbers"),
        (cloud(TABLE, width=7), "120 bytes, short"),
        (cloud(TABLE, point_step=16), "beyond the point_step"),
        (cloud(TABLE, width=1_000_001), "above the limit of 1,000,000"),
    ],
)
def test_a_broken_cloud_is_refused_with_its_cause(sent, words):
    with pytest.raises(InputError, match=words):
        read_correspondences(sent)
