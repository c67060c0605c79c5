"""The landmarks' patches, as tiles of one image, so that all are sampled at once."""

import numpy as np

from mef_odometry.arrays import Array

_TILE = 16
_ACROSS = 128
_ROW = np.complex128  # a tile's row as one number, which NumPy copies many times faster than 16


class Atlas:
    """A tile is known by the pixel at which its landmark lies in `image`."""

    def __init__(self, capacity: int) -> None:
        rows = -(-capacity // _ACROSS)
        self.image = np.zeros((rows * _TILE, _ACROSS * _TILE), np.uint8)
        self._tiles = self.image.view(_ROW).reshape(rows, _TILE, _ACROSS).swapaxes(1, 2)

    def free(self, used: Array) -> Array:
        """The numbers of the tiles in which none of the (2, n) pixels lies."""
        free = np.ones(self._tiles.shape[:2], bool)
        column, row = (used * (1 / _TILE)).astype(np.intp)
        free[row, column] = False
        return free.ravel().nonzero()[0]

    def put(self, tiles: Array, image: Array, pixels: Array) -> Array:
        """Copy the surroundings of (2, n) pixels of a contiguous image into the first n tiles.

        Returns where.
        """
        row, column = np.divmod(tiles[: pixels.shape[1]], _ACROSS)
        height, width = image.shape[0] - _TILE + 1, image.shape[1] - _TILE + 1
        corner = np.minimum(np.maximum(pixels - (_TILE / 2 - 1), 0), [[width - 1], [height - 1]])
        x, y = corner = corner.astype(np.intp)
        blocks: Array = np.ndarray((height, width, _TILE), _ROW, image, 0, (*image.strides, image.strides[0]))
        self._tiles[row, column] = blocks[y, x]
        return pixels - corner + _TILE * np.array([column, row])
