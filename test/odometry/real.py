"""The real clips, decoded once."""

from functools import lru_cache

from mef_odometry.evaluation.benchmark.honesty import outcome
from mef_odometry.evaluation.benchmark.runs import Clip
from mef_odometry.recordings.open import open_recording


@lru_cache(4)
def clip(folder, **given):
    return Clip.of(open_recording(folder, given=given)).held(300)


@lru_cache(8)
def clean(folder):
    """The outcome of the images alone."""
    return outcome(clip(folder))
