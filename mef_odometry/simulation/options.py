"""The limits of a rendered world's options."""

from mef_odometry.errors import SettingError

Option = tuple[str, object, bool, str]
"""Its name, its value, whether that can be used, and what could."""


def sensor_options(seed: int, size: tuple[int, int], rate: float, noise: float, input: str) -> list[Option]:
    """Those that all worlds have."""
    return [
        ("seed", seed, seed >= 0, "a whole number from 0 up"),
        ("size", size, min(size) >= 16 and max(size) <= 4096, "a width and a height from 16 to 4096"),
        ("rate", rate, 0 < rate <= 1000, "more than 0 and at most 1000 Hz"),
        ("noise", noise, 0 <= noise <= 255, "0 to 255 grey levels"),
        ("input", input, input in ("stereo", "depth", "mono"), "stereo, depth or mono"),
    ]


def check_options(world: str, *options: Option) -> None:
    """Raises SettingError for the first that cannot be used."""
    for name, value, usable, wanted in options:
        if not usable:
            raise SettingError(f"The rendered {world}'s {name} is {value!r}. Give {wanted}.")
