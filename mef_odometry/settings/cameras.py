"""The settings of each camera of a rig: the parameter `cameras`, and those of the form `NAME.input`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from mef_odometry.errors import SettingError
from mef_odometry.settings.node import NodeSettings
from mef_odometry.settings.odometry import Settings
from mef_odometry.settings.schema import among

PER_CAMERA = ("input", "rectify", "compressed", "depth_scale", "mask")
"""The parameters that a camera may have a value of its own for."""


class CameraSettings(NamedTuple):
    name: str
    """Empty for the single camera."""
    prefix: str
    """The start of its topics' names."""
    odometry: Settings
    compressed: bool

    @property
    def own(self) -> dict[str, Any]:
        """Its values of `PER_CAMERA`."""
        values = vars(self.odometry) | {"compressed": self.compressed}
        return {name: values[name] for name in PER_CAMERA}


def plain_parameter(name: str) -> str:
    """`input` for `rear.input`. Any other name stays as it is."""
    camera, _, plain = name.rpartition(".")
    return plain if camera and plain in PER_CAMERA else name


def unlisted_camera(name: str, cameras: tuple[str, ...]) -> str | None:
    """A warning for a name such as `rear.input`, if `cameras` has no `rear`."""
    camera = name.rpartition(".")[0]
    if not camera or camera in (each.lstrip("/") for each in cameras):
        return None
    listed = ", ".join(cameras) or "empty"
    return f"'{name}' has no effect, since cameras is {listed}. Add {camera} to it, or correct the name."


def camera_settings(parameters: Mapping[str, Any]) -> list[CameraSettings]:
    """Takes the parameters that were given. Without `cameras`, there is one camera. Raises SettingError."""
    listed = NodeSettings(**among(NodeSettings, parameters)).cameras or ("",)
    values = {each: values_of(each.lstrip("/"), parameters) for each in listed}
    has_scale = parameters.get("camera_height") or any(own.get("input") != "mono" for own in values.values())
    cameras = []
    for each, own in values.items():
        name, is_first = each.lstrip("/"), each == listed[0]
        try:
            given = among(Settings, own if is_first else own | {"camera_height": 0.0})
            if given.get("input") == "mono" and has_scale:  # if not of its own, then from another camera
                given["input"] = "depth"
                odometry = Settings(**given).for_camera("mono", given.get("mask", ""))
            else:
                odometry = Settings(**given)
            compressed = NodeSettings(**among(NodeSettings, own)).compressed
        except SettingError as error:
            raise SettingError(f"Camera {name}: {error}" if name else str(error)) from None
        cameras.append(CameraSettings(name, f"{each}/" if each else "", odometry, compressed))
    return cameras


def values_of(camera: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters, with that camera's own in place of the plain ones."""
    own = {name: parameters[key] for name in PER_CAMERA if (key := f"{camera}.{name}") in parameters}
    return {**parameters, **own}
