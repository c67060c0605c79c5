"""The one gate: which terms may enter the update. Every sensor passes the same test, a camera too."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter import linalg
from mef_odometry.filter.propagate import Prior
from mef_odometry.filter.state import TIME_UNIT
from mef_odometry.filter.term import CONVINCING, Term, innovation_covariance

_MANOEUVRE = 5.0  # times the disturbance of S: so much is no reason to reject a sensor
_BUMP = 50.0  # the same, if a convincing term shows the motion: a kerb, or a knock on the camera
_CALIBRATION = 0.005  # of the motion: two sound sensors differ by so much, through their calibrations
_MEMORY = 1.0  # seconds in which a rejection is forgotten to 1/e
_LONG_MEMORY = 20.0  # the same for having been put out
_REJECTIONS = 2.5  # so many put a sensor out
_MAX_EXCESS = 9.0  # a sensor is made up to three times as noisy as it seems, before it is rejected
_PROBATION, _MAX_PROBATION = 0.5, 2.0  # seconds of agreement after which it is used again


def nis_limit(degrees: int) -> float:
    """The normalised innovation squared that a sound sensor exceeds about once in 20,000 times."""
    return degrees + 4 * math.sqrt(2 * degrees) + 10


@dataclass
class Record:
    """How a sensor has fared."""

    rejections: float = 0.0
    """Their count, which fades."""
    agreed: float = 0.0
    """Seconds since the last one."""
    is_out: bool = False
    """It is tested, but not used."""
    expulsions: float = 0.0
    """How often it has been put out, which fades while it is in use."""
    out_for: float = 0.0
    """Seconds."""
    excess: float = 1.0
    """Its innovations' recent variance, over the one that was expected."""
    tested_at: float | None = None


class Gate:
    """Tests each term against the prior and all the others, with hysteresis."""

    def __init__(self) -> None:
        self.records: defaultdict[str, Record] = defaultdict(Record)
        self._time = 0.0

    def restart(self) -> None:
        """After a loss, every sensor has a new chance."""
        self.records.clear()

    def trusted(self, terms: list[Term]) -> list[Term]:
        """Those whose sensors are in use, and passed their last test."""
        return [term for term in terms if not self.records[term.name].is_out and self.has_passed(term.name)]

    def has_passed(self, name: str) -> bool:
        """Whether a sensor passed its last test, even if it is still out."""
        record = self.records[name]
        return record.agreed > 0 or not record.rejections

    def select(self, prior: Prior, terms: list[Term], has_images: bool) -> list[Term]:
        """The terms to use. Only a frame that `has_images` can clear a sensor that is out."""
        self._time += prior.seconds
        if not terms:
            return []
        J = np.concatenate([term.jacobian[: term.tested] for term in terms])
        residual = np.concatenate([term.residual[: term.tested] for term in terms])
        expected = innovation_covariance(J @ prior.covariance @ J.T)
        manoeuvre = _BUMP if any(term.reliability > CONVINCING for term in terms) else _MANOEUVRE
        allowed = expected + manoeuvre**2 * J[:, :6] @ prior.disturbance @ J[:, :6].T
        twist = prior.twist[0] * TIME_UNIT
        miscalibration = _CALIBRATION * np.repeat([math.hypot(*twist[:3]), math.hypot(*twist[3:])], 3)
        rows, start = {}, 0
        for term in terms:
            own = slice(start, start := start + len(term.residual[: term.tested]))
            rows[term.name], seen = np.arange(own.start, own.stop), J[own, :6] * miscalibration
            allowed[own, own] += seen @ seen.T

        # While some contradict the rest, drop the one without which the motion is likeliest.
        limits = {term: self._limit(term, len(rows[term.name])) for term in terms}
        used, rejected = [term for term in terms if not self.records[term.name].is_out], []
        nis = _innovations(used, rows, residual, allowed)
        while failing := [term for term in used if not nis[term] < limits[term]]:
            rejected.append(min(failing, key=lambda term: self._cost(term, used, rows, residual, expected)))
            used = _without(used, rejected[-1])
            nis = _innovations(used, rows, residual, allowed)

        for term in terms:
            score = nis[term] if term in used else _innovations([*used, term], rows, residual, allowed)[term]
            agrees, degrees = term not in rejected and score < limits[term], len(rows[term.name])
            self._note(term, agrees, min(score, nis_limit(degrees)) / degrees, prior.seconds, has_images)
        names = {None, *(term.name for term in used)}
        return [term for term in used if term.rests_on in names]

    def _limit(self, term: Term, degrees: int) -> float:
        """Errors that each pass the test still pull the state away if they last. So a sensor whose excess
        has reached its bound is held to a limit that a sound one exceeds once in fifty times."""
        if self.records[term.name].excess < _MAX_EXCESS or term.reliability > CONVINCING:
            return nis_limit(degrees)
        return degrees + 2 * math.sqrt(2 * degrees) + 2

    def _cost(
        self, dropped: Term, used: list[Term], rows: dict[str, Array], residual: Array, covariance: Array
    ) -> float:
        """Twice the negative log-likelihood that this term is the wrong one, up to a constant."""
        kept, record = _rows_of(_without(used, dropped), rows), self.records[dropped.name]
        nis = float(residual[kept] @ linalg.solve(covariance[np.ix_(kept, kept)], residual[kept]))
        limit = nis_limit(6)
        heavy_tailed = limit * math.log1p(max(nis - len(kept), 0) / limit)
        return heavy_tailed + limit * dropped.reliability / (1 + record.rejections + record.expulsions)

    def _note(self, term: Term, agrees: bool, ratio: float, seconds: float, has_images: bool) -> None:
        record = self.records[term.name]
        if record.tested_at is not None:
            seconds = min(self._time - record.tested_at, _PROBATION / 2)
        record.tested_at = self._time
        record.rejections *= math.exp(-seconds / _MEMORY)
        if not record.is_out:
            record.expulsions *= math.exp(-seconds / _LONG_MEMORY)
        share = -math.expm1(-seconds / _MEMORY)
        record.excess = min(max(record.excess * (1 + share * (ratio - 1)), 1), _MAX_EXCESS)
        if not agrees:
            record.rejections, record.agreed = min(record.rejections + 1, 2 * _REJECTIONS), 0.0
            if record.rejections > _REJECTIONS and not record.is_out:
                record.is_out, record.expulsions = True, record.expulsions + 1
        elif has_images or not record.is_out:
            record.agreed += seconds
            record.is_out &= record.agreed < _probation(record, term)
        record.out_for = record.out_for + seconds if record.is_out else 0.0


def _probation(record: Record, term: Term) -> float:
    """Seconds. A wrong sensor agrees while the motion is gentle, so its past counts against it."""
    if term.reliability > CONVINCING:
        return _PROBATION
    disagreed = record.out_for - record.agreed
    return min(max(2 * disagreed, _PROBATION), _MAX_PROBATION) * max(record.expulsions, 1) ** 2


def _without(terms: list[Term], dropped: Term) -> list[Term]:
    return [term for term in terms if term is not dropped and term.rests_on != dropped.name]


def _innovations(
    terms: list[Term], rows: dict[str, Array], residual: Array, covariance: Array
) -> dict[Term, float]:
    """Each term's normalised innovation squared, given the prior and all the others."""
    if not terms:
        return {}
    index = _rows_of(terms, rows)
    information = linalg.inv(covariance[index][:, index])
    weighted, nis, start = information @ residual[index], {}, 0
    for term in terms:
        own = slice(start, start := start + len(rows[term.name]))
        nis[term] = float(weighted[own] @ linalg.solve(information[own, own], weighted[own]))
    return nis


def _rows_of(terms: list[Term], rows: dict[str, Array]) -> Array:
    return np.concatenate([rows[term.name] for term in terms]) if terms else np.zeros(0, np.intp)
