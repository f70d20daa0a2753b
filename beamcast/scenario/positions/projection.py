"""Latitude and longitude to metres east and north of the nodes' centre."""

import numpy as np

from beamcast.phy.arrays import Floats

_RADIUS_M = 6_378_137.0  # WGS 84
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3


def project(longitude_deg: Floats, latitude_deg: Floats) -> tuple[Floats, Floats]:
    """An azimuthal equidistant map. It works in three dimensions, so the date line and poles are no edge."""
    lon, lat = np.radians(longitude_deg), np.radians(latitude_deg)
    normals = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
    mean = normals.mean(axis=0)
    up = mean / np.linalg.norm(mean) if np.linalg.norm(mean) > 1e-9 else normals[0]
    heading = np.arctan2(up[1], up[0])
    east = np.array([-np.sin(heading), np.cos(heading), 0.0])
    offsets = _on_ellipsoid(normals) - _on_ellipsoid(up[None, :])
    stretch = 1.0 / np.sinc(np.arccos(np.clip(normals @ up, -0.999999, 1.0)) / np.pi)  # chord's shadow to arc
    return offsets @ east * stretch, offsets @ np.cross(up, east) * stretch


def _on_ellipsoid(normals: Floats) -> Floats:
    radius = _RADIUS_M / np.sqrt(1.0 - _ECCENTRICITY_SQUARED * normals[:, 2:] ** 2)
    return np.asarray(radius * normals * [1.0, 1.0, 1.0 - _ECCENTRICITY_SQUARED])
