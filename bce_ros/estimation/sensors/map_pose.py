"""A pose in the map, as from a lidar localiser or a marker.

Its lasting error, with that of the map's place on the Earth, is a Gauss-Markov state. So the
estimate passes between the map and the satellites without a jump, and that state shows a slow
drift, which no single pose does.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
from gtsam import Rot3

from bce_ros._native import local_axes
from bce_ros.arrays import Bools, Floats
from bce_ros.estimation.graph.rows import Fixed, Learned, Observable, Rows, Term
from bce_ros.estimation.graph.sensor import Latest, Relocalisation
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Marginal, Trajectory
from bce_ros.estimation.live.smoother import KEYFRAME_S
from bce_ros.estimation.sensors import yaw
from bce_ros.estimation.sensors.motion import WALKS_MPS, coasted
from bce_ros.estimation.sensors.yaw import AGREED_SDS, REFUTED_SDS, Reading, YawSensor, wrapped
from bce_ros.estimation.states.blocks import Block, Need
from bce_ros.estimation.states.body import POSITION, VELOCITY, Body
from bce_ros.estimation.states.values import States
from bce_ros.gnss.aids import MapPose
from bce_ros.gnss.fix import Quality
from bce_ros.noise.interface import NoiseModel
from bce_ros.noise.loop import Solved

NAME = "the map pose"  # begins each of its faults
OBSERVABLE = Observable("map_pose", "m", lasting=True, precise=True)
DELAY = Block("map pose delay", (0.1,), slow=True, walk=5e-4)  # of its stamps behind GNSS time
# What a map's survey adds to a pose's sds, what stands in for none, and the widest that tell any.
MAP_SD_M, USUAL_SD_M, WIDEST_SD_M = 0.1, 0.5, 100.0
MAP_SD_RAD, WIDEST_SD_RAD = math.radians(0.5), math.radians(30.0)
SURE_M = 10.0  # a vaguer estimate cannot confirm a pose without a covariance
NOISE_SHARE = 0.5  # of those sds, for the error that is new in each second
# Slipping wheels part the estimate from the poses no faster than this, and poses that come at
# least so often show it. A faster parting is the localiser's jump.
SLIP_MPS, SLIP_RADPS, DENSE_S = 2.0, 1.0, 1.5
UNDONE = 0.6  # the share of a marker's step that may remain when the next one takes it back
PAST = 10  # estimates, at most two a second, that are kept to test late poses
PLACE, HEIGHT = PARTS = 0, 1  # each has its own verdict. The yaw goes with the place.
_AXES = slice(0, 2), slice(2, 3)
DISAGREES = (
    "is left out: it disagrees with the other sensors, as a lost or drifting localiser does",
    "has a height that is left out: see that the datum's is above the ellipsoid",
)
UNSTATED = "has a covariance of zeros, so it is taken only once the other sensors agree with it"
FOLLOWED = "parts from the dead reckoning, and is followed, as no satellite tells which is right"


@dataclass(eq=False)
class Placed(Reading):
    """A pose, moved to the antenna."""

    position_m: Any = None  # ECEF
    root_m: Any = None  # (3, 3) ENU: the symmetric root of its lasting error's covariance
    is_stated: bool = True  # its covariance was given
    is_alone: bool = False  # none came shortly before it, as with a marker
    has_height: bool = False
    uses_height: bool = False
    off: Floats = field(default_factory=lambda: np.zeros(4))  # the estimate: in ENU, and its yaw


class MapLocaliser(YawSensor):
    """Uses the poses that agree with the other sensors, and starts an estimate without any."""

    takes = MapPose
    lasting = Block("map pose error", (1.0,) * 4, slow=True, life_s=60.0, linger_s=0.0)

    def restart(self) -> None:
        super().restart()
        self._out, self._named = [False, False], dict[str, float]()  # each fault, and until when
        self._past = deque[Latest](maxlen=PAST)
        self._last: Placed | None = None  # that was tested
        self._parted: Floats | None = None  # from the estimate, which is to follow
        self._used: Placed | None = None  # the last that was
        self._checked_s = -math.inf  # the last epoch with satellites
        self.withdraw()

    def add(self, sample: MapPose) -> bool:
        if not (pose := _placed(sample, self.rig.place_antenna(sample.antenna_m))):
            return False
        pose.is_alone = not self.before(pose.time_s, pose.time_s - DENSE_S)
        if past := (*self._past, *filter(None, [self.rig.latest])):
            before = (each for each in past[::-1] if each.marginal.time_s <= pose.time_s)
            self._test(pose, next(before, past[0]))
        if not pose.is_stated:
            self._named[UNSTATED] = pose.time_s + self.reach_s
        self._named = {text: end_s for text, end_s in self._named.items() if end_s > pose.time_s}
        self._used = pose if pose.is_used else self._used
        return self.keep(pose)

    def locate(self, time_s: Floats) -> Floats:
        found_m, others = super().locate(time_s), (s for s in self.rig.sensors if s is not self)
        if not self._samples or any(np.isfinite(each.locate(time_s)).any() for each in others):
            return found_m
        for k, each_s in enumerate(time_s.tolist()):
            if stated := [each for each in self.before(each_s) if each.is_stated]:
                found_m[k], self._is_tested = stated[-1].position_m, True
        if self._is_tested:  # nothing could test them
            for each in self._samples:
                each.is_used, each.uses_height = each.is_stated, each.has_height
            self.claims_heading = any(e.is_used and e.yaw_rad == e.yaw_rad for e in self._samples)
        return found_m

    def predict(self, last: Marginal, origin: Body, body: Body) -> Body:
        """Go on from the newest pose, where no sensor has followed the motion since the epoch."""
        if not self._samples:
            return body
        body = super().predict(last, origin, body)
        near = reversed(self.before(math.nextafter(body.time_s, math.inf)))
        poses = (each for each in near if each.is_used)
        if not (new := next(poses, None)) or new.time_s <= origin.time_s:
            return body
        old = next((each for each in poses if each.time_s <= new.time_s - yaw.RATE_OVER_S), None)
        if old is None:
            return body
        apart_s, root_m = new.time_s - old.time_s, new.root_m
        velocity_mps = origin.to_enu @ (new.position_m - old.position_m) / apart_s
        error_m = root_m @ self.errors(last.states)[1:]
        off_m = origin.to_enu @ (new.position_m - origin.position_m) - error_m
        noise, walk = (NOISE_SHARE * root_m) @ (NOISE_SHARE * root_m), WALKS_MPS["aerial"] ** 2
        covariance = origin.covariance.copy()
        covariance[:3, :3] += noise
        start = replace(
            origin,
            time_s=new.time_s - self._delay_s(last.states),
            position_m=origin.position_m + off_m @ origin.to_enu,
            velocity_mps=velocity_mps,
            covariance=covariance,
            velocity_covariance=2 * noise / apart_s**2 + np.diag(walk * apart_s / 3),
        )
        own = coasted(start, body.time_s, self.rig.settings.platform)
        grown, own_grown = ((b.covariance - origin.covariance)[:2, :2].trace() for b in (body, own))
        if own_grown >= grown / 2:
            return body
        axes = np.array([1, 1, new.uses_height])
        covariance, moved_m = (
            body.covariance.copy(),
            origin.to_enu @ (own.position_m - body.position_m),
        )
        covariance[:2] = covariance[:, :2] = 0
        covariance[:2, :2] = own.covariance[:2, :2]
        return replace(
            body,
            position_m=body.position_m + (axes * moved_m) @ origin.to_enu,
            velocity_mps=np.where(axes, velocity_mps, body.velocity_mps),
            covariance=covariance,
        )

    def observe(self, span: Span, near: States) -> None:
        super().observe(span, near)
        due_s = self._past[-1].marginal.time_s + KEYFRAME_S / 2 if self._past else -math.inf
        if self._samples and (latest := self.rig.latest) and latest.marginal.time_s > due_s:
            self._past.append(latest)
        if self.rig.latest and _is_checked(self.rig.latest):
            self._checked_s = self.rig.latest.marginal.time_s

    def groups(self) -> dict[str, tuple[Observable, ...]]:
        return {OBSERVABLE.name: (OBSERVABLE,)}

    def needs(self, span: Span) -> Iterator[Need]:
        if needs := list(super().needs(span)):
            yield from (*needs, Need(DELAY))

    def orients(self, time_s: Floats) -> Bools:
        known = super().orients(time_s)
        if self.claims_heading:
            known[:, 2] = [self.turn(each) is not None for each in time_s.tolist()]
        return known

    def rows(self, span: Span, states: States) -> Iterator[Rows]:
        if not self._samples:
            return
        yield from super().rows(span, states)
        epoch, poses = self.newest(span, lambda pose: pose.is_used)
        if not poses:
            return
        layout, labels = states.layout, self._label.repeat(len(epoch))
        position_m, root_m = (
            np.array([getattr(p, n) for p in poses]) for n in ("position_m", "root_m")
        )
        sd_m, principal = np.linalg.eigh(root_m[:, :2, :2])
        axes = np.tile(np.eye(3), (len(poses), 1, 1))  # of each pose's rows, in ENU
        axes[:, :2, :2], sd_m = principal.swapaxes(1, 2), np.column_stack([sd_m, root_m[:, 2, 2]])
        along = axes @ local_axes(position_m)
        terms, modelled_m, bend_s3 = self.position_at(span, states, epoch, poses)
        late_mps = (along @ states[VELOCITY][epoch, :, None])[..., 0]
        by_error, errors = axes @ root_m, states.of(self.lasting, labels, epoch)[:, 1:, None]
        off_m = (along @ (position_m - modelled_m)[..., None] - by_error @ errors)[..., 0]
        off_m += late_mps * states[DELAY][epoch]
        step_s = np.append(1.0, span.step_s)[epoch]
        variance = (NOISE_SHARE * sd_m) ** 2 + WALKS_MPS["aerial"] ** 2 * bend_s3[:, None]
        used = np.array([(True, True, each.uses_height) for each in poses])
        alone = np.array([each.is_alone for each in poses])[:, None]
        for use, is_alone in (used & ~alone, False), (used & alone, True):
            if not len(each := use.nonzero()[0]):
                continue
            slopes: list[Term] = [
                *((columns, (along * share[:, None, None])[use]) for columns, share in terms),
                (layout.own(self.lasting, self._label)[0, 1:], by_error[use]),
                (layout.own(DELAY), -late_mps[use]),
            ]
            sigma, share = np.sqrt(variance[use])[:, None], np.minimum(step_s, 1)[each]
            learned = Learned(OBSERVABLE.name, sigma, None, share, leads=True)
            # Among many codes with one lasting error, a lone pose would be taken for the outlier.
            yield Rows(epoch[each], off_m[use], slopes, Fixed(sigma**-2) if is_alone else learned)

    def relocalisation(
        self, solved: Solved[Trajectory], models: Mapping[str, NoiseModel]
    ) -> Relocalisation | None:
        now, latest, pose = solved.state, self.rig.latest, self._last
        if not (latest and pose) or len(now.span) > 2:
            return None
        to_enu = local_axes(latest.fix.position_m[None])[0]
        if (off := self._parted) is not None:
            self._parted, spread = None, np.diag([*[off[:2] @ off[:2]] * 2, 0])
            return yaw.released(now.states, np.zeros(3), to_enu.T @ spread @ to_enu, off[3])
        if not (pose.is_used and _is_checked(latest)):
            return None
        # What the other sensors say of the lasting error is its posterior without its prior.
        last, layout = latest.marginal, latest.marginal.states.layout
        if layout.labels.get(self.lasting) != self._label:
            return None
        errors, known = (
            self.errors(last.states)[1:],
            np.eye(3) - last.covariance_of(self.lasting)[1:, 1:],
        )
        ratios = (
            latest.fix.covariance_m2.diagonal()
            / (to_enu @ last.covariance_of(POSITION) @ to_enu.T).diagonal()
        )
        for part, axes in enumerate(_AXES):
            alone = np.zeros(3)
            alone[axes] = np.linalg.solve((known + 1e-4 * np.eye(3))[axes, axes], errors[axes])
            if alone @ errors > REFUTED_SDS**2 * ratios[axes].mean():
                self._out[part], pose.is_used = True, part == HEIGHT
                self.withdraw()
                shift_m = -pose.root_m @ (alone - errors * (alone != 0)) @ to_enu
                spread = np.outer(shift_m, shift_m) / REFUTED_SDS**2
                return yaw.released(now.states, shift_m, spread, 0.0)
        return None

    def test_recording(self, now: Trajectory, bodies: list[Body]) -> None:
        epoch, poses = self.newest(now.span, bool)
        sds = np.zeros((len(poses), 2))
        for own, k, pose in zip(sds, epoch.tolist(), poses, strict=True):
            own[:] = _sds(pose, yaw.carried(bodies[k], pose.time_s), np.zeros(4))
        jumps = [b.time_s - a.time_s < DENSE_S and _has_jumped(b, a) for a, b in pairwise(poses)]
        for part in PARTS:
            # A fault lasts for as long as the poses around it do not agree.
            off, refuted = sds[:, part] > AGREED_SDS, sds[:, part] > REFUTED_SDS
            if part == PLACE and poses:
                refuted |= np.append(False, jumps).astype(bool) | [not p.is_stated for p in poses]
            stretch = np.cumsum(~off)
            out = off & np.isin(stretch, stretch[refuted & off])
            for pose, is_out in zip(poses, out.tolist(), strict=True):
                if part == PLACE:
                    pose.is_used = not is_out
                else:
                    pose.uses_height = pose.has_height and not is_out
            self._out[part] = bool(out.any())

    def places(self, time_s: Floats) -> Bools:
        if self.rig.is_live or not self._samples:
            return np.full(len(time_s), bool(self._used and self._used.time_s > self._checked_s))
        return np.array([any(p.is_used for p in self.before(each)) for each in time_s.tolist()])

    def faults(self) -> Iterator[str]:
        out = next((text for text, is_out in zip(DISAGREES, self._out, strict=True) if is_out), "")
        for each in filter(None, (out, *self._named)):
            yield f"{NAME} {each}"

    def newest_s(self, states: States) -> tuple[float, float] | None:
        if not self._samples:
            return None
        return self._samples[-1].time_s, self._samples[-1].time_s - self._delay_s(states)

    def _delay_s(self, states: States) -> float:
        return float(states[DELAY][0, 0]) if DELAY in states.layout else 0.0

    def _test(self, pose: Placed, then: Latest) -> None:
        """Give the verdicts on a live pose, by the last estimate from before it."""
        states, last, self._last = then.marginal.states, self._last, pose
        time_s, then_s = pose.time_s - self._delay_s(states), then.marginal.time_s
        if pose.time_s >= then_s:
            body = then.body(time_s)
        else:
            body = yaw.carried(yaw.body_of(then.fix, then_s), time_s)
        place, height = _sds(pose, body, self.errors(states))
        is_sure = body.covariance[:2, :2].trace() < SURE_M**2
        is_doubted = self._out[PLACE] or not (pose.is_stated or (last and last.is_used))
        out = place > (AGREED_SDS if is_doubted else REFUTED_SDS) or not (pose.is_stated or is_sure)
        if out and last and last.is_used and not (_is_checked(then) or _has_jumped(pose, last)):
            out, self._parted, self._named[FOLLOWED] = False, pose.off, pose.time_s + self.reach_s
        elif out and pose.is_stated and self._used and _undoes(pose, self._used):
            out, self._parted = False, pose.off
        self._out = [out, height > (AGREED_SDS if self._out[HEIGHT] else REFUTED_SDS)]
        pose.is_used, pose.uses_height = not out, pose.has_height and not self._out[HEIGHT]


def _placed(sample: MapPose, antenna_m: tuple[float, float, float]) -> Placed | None:
    """Return a sample as the rows need it, or None if it tells nothing."""
    covariance, size = np.asarray(sample.covariance, float), math.hypot(*sample.orientation)
    if not (np.isfinite(covariance).all() and 1e6 < math.hypot(*sample.position_m) < 1e8):
        return None
    variances, axes = np.linalg.eigh(covariance[:2, :2])
    if not variances[0] < WIDEST_SD_M**2:
        return None
    is_stated, is_turned = bool(variances[1] > 0), 0.5 < size < 2
    has_height = bool(0 < covariance[2, 2] < WIDEST_SD_M**2)
    has_yaw = is_turned and bool(0 < covariance[5, 5] < WIDEST_SD_RAD**2)
    x, y, z, w = np.divide(sample.orientation, size) if has_yaw else (0, 0, 0, 1)
    attitude, sd_rad = (
        Rot3.Quaternion(w, x, y, z),
        math.sqrt(has_yaw * covariance[5, 5] + MAP_SD_RAD**2),
    )
    lever_m = attitude.rotate(np.array(antenna_m)) * (has_yaw, has_yaw, 1)
    swing_m = math.hypot(*antenna_m[:2]) * (sd_rad if has_yaw else 1.0)
    variances = np.clip(variances, 0, WIDEST_SD_M**2) if is_stated else np.full(2, USUAL_SD_M**2)
    root_m = np.diag([0, 0, math.sqrt(has_height * covariance[2, 2] + MAP_SD_M**2)])
    root_m[:2, :2] = axes * np.sqrt(variances + MAP_SD_M**2 + swing_m**2) @ axes.T
    return Placed(
        sample.time_s,
        attitude.yaw() if has_yaw else math.nan,
        NOISE_SHARE * sd_rad,
        sd_rad,
        position_m=sample.position_m + lever_m @ local_axes(sample.position_m[None])[0],
        root_m=root_m,
        is_stated=is_stated,
        has_height=has_height,
    )


def _sds(pose: Placed, body: Body, errors: Floats) -> tuple[float, float]:
    """Note how far a pose is off a body, and return that in sds for each of the `PARTS`."""
    off_m = body.to_enu @ (pose.position_m - body.position_m) - pose.root_m @ errors[1:]
    off_rad = wrapped(pose.yaw_rad - pose.lasting_rad * errors[0] - body.attitude.yaw())
    pose.off = np.append(off_m, np.nan_to_num(off_rad))
    timing_m = yaw.STAMP_SD_S * body.velocity_mps
    spread = body.covariance[:3, :3] + pose.root_m @ pose.root_m + np.outer(timing_m, timing_m)
    timing_rad = 0.0 if body.twist is None else 2 * yaw.STAMP_SD_S * body.twist[5]
    turned = pose.off[3] ** 2 / (body.covariance[5, 5] + pose.lasting_rad**2 + timing_rad**2)
    place = off_m[:2] @ np.linalg.solve(spread[:2, :2], off_m[:2]) + turned
    return math.sqrt(place), pose.has_height * abs(off_m[2]) / math.sqrt(spread[2, 2])


def _has_jumped(new: Placed, old: Placed) -> bool:
    """Return whether a pose has left the estimate faster than the estimate's wheels can slip."""
    step_s, change = abs(new.time_s - old.time_s), np.abs(new.off - old.off)
    most_m = SLIP_MPS * step_s + AGREED_SDS * new.root_m[:2, :2].trace() / 2
    most_rad = SLIP_RADPS * step_s + AGREED_SDS * new.lasting_rad
    return step_s > DENSE_S or math.hypot(*change[:2]) > most_m or change[3] > most_rad


def _undoes(new: Placed, old: Placed) -> bool:
    """Return whether a lone pose leads back to where the estimate was before another moved it.

    That makes two against one. Otherwise one wrong marker would shut out all that follow.
    """
    left_m, off_m = math.hypot(*(new.off + old.off)[:2]), math.hypot(*new.off[:2])
    return new.is_alone and old.is_alone and left_m < UNDONE * off_m


def _is_checked(estimate: Latest) -> bool:
    """Return whether satellites have tested the estimate's motion."""
    return estimate.fix.quality is not Quality.DEAD_RECKONING
