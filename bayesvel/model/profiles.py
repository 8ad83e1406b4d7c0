"""The profile along and across which a scatterer is placed."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvel.model.guess import Apex, Guesses
from bayesvel.survey.geometry import direction, midpoints
from bayesvel.survey.options import Spec


class Profile(NamedTuple):
    origin: np.ndarray
    axis: np.ndarray
    alone: bool  # no other profile sees the event
    reach: float
    lifted: bool  # the scatterer may lie off it; a pipe is placed where it crosses

    def place(self, apex: Apex) -> tuple[float, float]:
        """How far along it and aside from it an apex is."""
        away = np.array(apex[:2]) - self.origin
        return float(away @ self.axis), float(away @ [-self.axis[1], self.axis[0]])


Profiles = dict[str, Profile]  # by scatterer


def typical_sine(guesses: Guesses) -> np.ndarray:
    """Of the rays to the scatterers, as a vector of one."""
    survey = guesses.survey
    time = survey.table["time"].to_numpy()
    squared_cosines = [
        guesses.apex(label).t0 ** 2 / np.mean(time[survey.rows[label]] ** 2)
        for label in survey.labels("diffraction")
    ]
    return np.sqrt([max(1 - np.median(squared_cosines), 0.0)])


def profile_of(picks: pd.DataFrame, spec: Spec) -> Profile:
    points = midpoints(picks)
    axis, alone = direction(points)
    own = points if alone else points[picks["series"] == picks["series"].mode().iloc[0]]
    axis = axis if alone else direction(own)[0]
    reach = float(np.ptp(points, axis=0).max() + abs(picks["offset"]).max())
    lifted = not spec.cylindrical and (spec.out_of_plane or not alone)
    return Profile(own.mean(axis=0), axis, alone, reach, lifted)


def ground_near(picks: pd.DataFrame, profile: Profile, apex: Apex) -> np.polynomial.Polynomial:
    """The ground's z along the profile, as a parabola that follows it over the scatterer."""
    ends = picks[["sx", "sy", "sz", "rx", "ry", "rz"]].to_numpy().reshape(-1, 3)
    along, place = (ends[:, :2] - profile.origin) @ profile.axis, np.array(apex[:2])
    depth, places = apex.velocity * apex.t0 / 2, np.unique(along).size
    for _ in range(2):  # on a slope the apex is not right above the scatterer
        distance = np.linalg.norm(ends[:, :2] - place, axis=1)
        width = max(depth / 3, np.unique(distance)[:5].max())
        weight = np.exp(-((distance / width) ** 2) / 4) + 1e-4
        ground = np.polynomial.Polynomial.fit(along, ends[:, 2], min(2, places - 1), w=weight)
        slope = ground.deriv()((place - profile.origin) @ profile.axis)
        place = np.array(apex[:2]) - profile.axis * depth * slope / (1 + slope**2)
    return ground
