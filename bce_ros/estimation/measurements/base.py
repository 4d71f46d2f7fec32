"""A base station's corrections: the differenced code, and the differenced phase once it is fixed.

A receiver on its own is off by a metre or two for many minutes, from the errors of orbits and
atmosphere. The differences are free of those. So they see the antenna at

    position + offset

where `position` is what the other measurements see, and the offset is a state that they do not.
Without corrections it fades to zero, and the fixes return to those of the receiver on its own.

The ambiguities are no states of the graph, whose cost would grow with the cube of their number.
`estimation/base` resolves them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from bce_ros._native import dots
from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.base.log import NAME, BaseLog
from bce_ros.estimation.base.noise import novelty
from bce_ros.estimation.base.phases import mahalanobis
from bce_ros.estimation.base.resolver import Residues, Resolved
from bce_ros.estimation.graph.measurement import Measurement, Observable
from bce_ros.estimation.graph.rows import Fixed, Learned, Rows
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout, State
from bce_ros.estimation.tuning import BaseTuning, Tuning
from bce_ros.gnss.fix import Fix, Quality
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation

OFFSET = "base_offset"  # east, north, up
_SAME = np.eye(3)


def _resolved(span: Span) -> dict[int, Resolved]:
    """Return what the base says of the span's epochs, by their index."""
    log = cast("BaseLog | None", span.sensors.get(NAME))
    if not log or not log.resolved:
        return {}
    found = map(log.resolved.get, span.time_s.tolist())
    return {epoch: each for epoch, each in enumerate(found) if each}


def _to_enu(layout: Layout, states: Floats) -> Floats:
    return enu_rotation(ecef_to_geodetic(states[:, layout["position"]]))


class Base(Measurement):
    """Rows for the epochs that have corrections."""

    def groups(self, tuning: Tuning) -> dict[str, tuple[Observable, ...]]:
        return {
            "base_code": (Observable("base_code", "m", tuning.base.code_shape, finest=0.05),),
            "base_phase": (Observable("base_phase", "m", tuning.base.phase_shape),),
        }

    def states(self, span: Span, layout: Layout) -> Iterator[State]:
        if OFFSET not in layout and _resolved(span):
            for axis, sd_m in enumerate(span.tuning.base.offset_sd_m):
                yield State(OFFSET, axis, sd_m)

    def rows(self, span: Span, layout: Layout, states: Floats) -> Iterator[Rows]:
        if OFFSET not in layout:
            return
        tuning, resolved = span.tuning.base, _resolved(span)
        yield _fading(span, layout)
        resolved = {epoch: each for epoch, each in resolved.items() if epoch >= span.continued}
        if not resolved:
            return
        to_enu, said_m = _to_enu(layout, states), np.zeros((len(span), 3))
        said_m[list(resolved)] = [each.position_m for each in resolved.values()]

        def along(epoch: Ints, direction: Floats, values_m: Floats, noise: Learned | Fixed) -> Rows:
            terms = [
                (layout.own("position"), -direction),
                (layout.own(OFFSET), -(to_enu[epoch] @ direction[:, :, None])[:, :, 0]),
            ]
            return Rows(epoch, values_m - dots(direction, said_m[epoch]), terms, noise)

        def learned(group: str, parts: dict[int, Residues], share: Floats) -> Rows:
            epoch = np.array(list(parts)).repeat([len(each) for each in parts.values()])
            rows = Residues.concatenate(list(parts.values()))
            noise = Learned(
                group, rows.sigma_m[:, None], rows.conditions, rows.share * share[epoch]
            )
            return along(epoch, rows.direction, rows.values_m, noise)

        # An error that lasts makes an observation that follows closely on the last one worth less.
        speed_mps = np.linalg.norm(states[:, layout["velocity"]], axis=1)
        share = novelty(np.concatenate([[1.0], span.step_s]), speed_mps, tuning)
        share[list(resolved)] *= [each.openness for each in resolved.values()]
        yield learned("base_code", {epoch: each.code for epoch, each in resolved.items()}, share)
        phases = {epoch: each.phase for epoch, each in resolved.items() if each.phase}
        if phases:
            yield learned("base_phase", phases, np.ones(len(span)))
            # A fix has been validated. This keeps every method from taking its phases for outliers.
            epoch = np.array(list(phases)).repeat(3)
            anchor = Fixed(np.full((len(epoch), 1), tuning.anchor_m**-2))
            yield along(epoch, np.concatenate([_SAME] * len(phases)), 0.0 * epoch, anchor)

    def offset_m(self, layout: Layout, states: Floats) -> Floats | float:
        if OFFSET not in layout:
            return 0.0
        return (states[:, None, layout[OFFSET]] @ _to_enu(layout, states))[:, 0]

    def amend(
        self, span: Span, layout: Layout, states: Floats, covariances: Floats, fixes: list[Fix]
    ) -> list[Fix]:
        if OFFSET not in layout:
            return fixes
        tuning, resolved, to_enu = span.tuning.base, _resolved(span), _to_enu(layout, states)
        place = layout.joined(("position", OFFSET))
        both = covariances[:, place[:, None], place]
        by = np.concatenate([to_enu, _SAME[None].repeat(len(span), axis=0)], axis=2)
        aided = by @ both @ by.transpose(0, 2, 1)
        # The graph is too sure of itself. What widens its covariance without a base does so here.
        alone = to_enu @ both[:, :3, :3] @ to_enu.transpose(0, 2, 1)
        alone += np.diag(np.square(tuning.offset_sd_m))
        calibrated = np.array([fix.covariance_m2 for fix in fixes])
        widen = np.linalg.cholesky(calibrated) @ np.linalg.inv(np.linalg.cholesky(alone))
        aided = widen @ aided @ widen.transpose(0, 2, 1)
        amended, offset_m = [], (states[:, None, layout[OFFSET]] @ to_enu)[:, 0]
        antenna_m = states[:, layout["position"]] + offset_m
        for k, (fix, position_m) in enumerate(zip(fixes, antenna_m, strict=True)):
            fix = replace(fix, position_m=position_m, covariance_m2=aided[k])
            amended.append(_joined(fix, resolved[k], to_enu[k], tuning) if k in resolved else fix)
        return amended


def _fading(span: Span, layout: Layout) -> Rows:
    """Return the rows by which the offset wanders and fades, and jumps where the base is upset."""
    tuning, steps = span.tuning.base, len(span.step_s)
    keep = np.exp(-span.step_s / tuning.offset_life_s)[:, None]
    variance = np.square(tuning.offset_sd_m) * (1 - keep**2)
    upsets_s = cast("BaseLog", span.sensors[NAME]).upsets_s
    if upsets_s:
        variance[np.diff(np.searchsorted(upsets_s, span.time_s, "right")) > 0] += tuning.upset_m**2
    same = _SAME[None].repeat(steps, axis=0)
    terms = [(layout.previous(OFFSET), -keep[:, :, None] * same), (layout.own(OFFSET), same)]
    noise = Fixed.student(1 / variance, span.tuning.jolt_dof)
    return Rows(np.arange(1, len(span)), np.zeros((steps, 3)), terms, noise)


def _joined(fix: Fix, resolved: Resolved, to_enu: Floats, tuning: BaseTuning) -> Fix:
    """Return the graph's fix with what the resolver knows beyond it."""
    fix = replace(fix, quality=resolved.quality, correction_age_s=resolved.age_s)
    theirs = to_enu @ resolved.covariance @ to_enu.T
    apart_m = to_enu @ (resolved.position_m - fix.position_m)
    if resolved.quality is Quality.FIXED:
        # The graph weights the phases by their learned noise, but knows no error that they share.
        covariance = theirs + np.diag(np.square(tuning.antenna_sd_m))
        sds = mahalanobis(apart_m, theirs)
        position_m = fix.position_m + max(1 - 1 / max(sds, 1e-9), 0.0) * apart_m @ to_enu
        return replace(fix, position_m=position_m, covariance_m2=covariance)
    # The graph knows the motion, and the resolver the float ambiguities. They share their
    # observations, so they are joined by covariance intersection (Julier and Uhlmann 1997).
    ours, theirs = fix.covariance_m2, tuning.float_overconfidence / resolved.openness * theirs
    atmosphere = _SAME * (tuning.ionosphere_per_m * resolved.baseline_m) ** 2
    if mahalanobis(apart_m, ours + theirs) > tuning.astray_sds:  # the graph is the more robust
        doubt = np.outer(apart_m, apart_m) / tuning.astray_sds**2
        return replace(fix, covariance_m2=ours + doubt + atmosphere)
    weight = np.trace(ours) ** 2 / (np.trace(ours) ** 2 + np.trace(theirs) ** 2)
    pull = weight * np.linalg.inv(theirs)
    covariance = np.linalg.inv((1 - weight) * np.linalg.inv(ours) + pull)
    step_m = covariance @ pull @ apart_m
    covariance += weight * (1 - weight) * np.outer(apart_m, apart_m) + atmosphere
    return replace(fix, position_m=fix.position_m + step_m @ to_enu, covariance_m2=covariance)
