"""Damping that keeps adding energy is stopped, whatever the cause.

The size of the rate is the same however a gyro's axes are wired. It also grows when a wheel hands
over its momentum, or as a tumble nutates, so the craft's whole momentum must have grown too.
"""

import math

from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.vectors import Vec3, dot, norm, store, vec3
from flightsw.messages.events import EventBuffer, EventCode, log_event

_FIRST_GAIN_RAD_S, _LATER_GAIN_RAD_S = math.radians(2.5), math.radians(0.4)
_FIRST_SHARE, _LATER_SHARE = 0.1, 0.04
_SMOOTHING_S, _FIRST_WATCH_S = 3.0, 40.0
_FIRST_PAUSE_S, _PAUSE_GROWTH = 300.0, 4.0
_CHORD_S, _CHORD_SHARE = 1.99, 0.1
"""The least time that a chord spans, and its weight in the means."""
_LONGEST_CHORD = 0.7
"""Over the field's strength, from one sample to the next. Beyond it a spin may be aliased."""


class DampingGuard(Record):
    is_watching: bool
    has_gyro: bool
    rate_rad_s: float
    momentum_nms: float
    least_rate_rad_s: float
    least_momentum_nms: float
    """Since damping began; after a stop, the most during the pause."""
    stops: int
    pause_left_s: float
    stopped_at_rad_s: float

    # With no gyro. The field goes round a cone, and its chords turn at the craft's rate.
    watched_s: float
    field_time_s: float
    field_b_t: Array = shaped(3)
    chord_t: Array = shaped(3)
    span_s: float
    sample_chord: float
    chord_square: float
    bend_square: float


@formula
def watch_rate(guard: DampingGuard, rate_rad_s: float, momentum_nms: float, step_s: float) -> None:
    """With a gyro. The least values are those of the smoothed ones."""
    begins = not (guard.is_watching and guard.has_gyro)
    share = 1.0 if begins else step_s / (step_s + _SMOOTHING_S)
    guard.rate_rad_s += share * (rate_rad_s - guard.rate_rad_s)
    guard.momentum_nms += share * (momentum_nms - guard.momentum_nms)
    if begins:
        guard.least_rate_rad_s, guard.least_momentum_nms = rate_rad_s, momentum_nms
    guard.is_watching = guard.has_gyro = True
    _note_extremes(guard, guard.rate_rad_s)


@formula
def watch_field(guard: DampingGuard, field_b_t: Vec3, change_b_t: Vec3, time_s: float) -> None:
    """With no gyro: the rate is at least the field's own, and at most that of its chords."""
    span_s, strength_t = abs(time_s - guard.field_time_s), norm(field_b_t)
    if not guard.is_watching or guard.has_gyro or guard.sample_chord > _LONGEST_CHORD:
        guard.is_watching, guard.has_gyro, guard.watched_s = True, False, 0.0
        guard.rate_rad_s, guard.least_rate_rad_s = 0.0, math.inf
        guard.chord_square = guard.bend_square = guard.sample_chord = guard.span_s = 0.0
    elif span_s < _CHORD_S or strength_t == 0.0:
        return
    else:
        chord, share = (field_b_t - vec3(guard.field_b_t)) / span_s, _CHORD_SHARE
        if abs(span_s - guard.span_s) < 0.2 * span_s:  # no samples were left out
            bend = (chord - vec3(guard.chord_t)) / span_s
            guard.chord_square += share * (dot(chord, chord) - guard.chord_square)
            guard.bend_square += share * (dot(bend, bend) - guard.bend_square)
            guard.sample_chord += share * (norm(change_b_t) / strength_t - guard.sample_chord)
            guard.watched_s += span_s
        store(guard.chord_t, chord)
        guard.span_s = span_s
        if guard.watched_s > _FIRST_WATCH_S:
            guard.rate_rad_s = math.sqrt(guard.chord_square) / strength_t
            at_most = math.sqrt(guard.bend_square / max(guard.chord_square, 1e-30))
            _note_extremes(guard, max(at_most, guard.rate_rad_s))
    guard.field_time_s = time_s
    store(guard.field_b_t, field_b_t)


@formula
def _note_extremes(guard: DampingGuard, rate_rad_s: float) -> None:
    if guard.pause_left_s > 0.0:
        guard.least_rate_rad_s = max(guard.least_rate_rad_s, guard.rate_rad_s)
        guard.least_momentum_nms = max(guard.least_momentum_nms, guard.momentum_nms)
    elif guard.stops == 0:
        guard.least_rate_rad_s = min(guard.least_rate_rad_s, rate_rad_s)
        guard.least_momentum_nms = min(guard.least_momentum_nms, guard.momentum_nms)
    elif guard.rate_rad_s < 0.5 * guard.stopped_at_rad_s:  # it works after all
        guard.stops = 0


@formula
def must_pause(
    guard: DampingGuard, event_buffer: EventBuffer, asked_rad_s: float, step_s: float
) -> bool:
    """`asked_rad_s` is a spin that the law means to give. Each pause is longer than the last."""
    if guard.pause_left_s > 0.0:
        guard.pause_left_s -= step_s
        return True
    gain, share = (
        (_LATER_GAIN_RAD_S, _LATER_SHARE) if guard.stops else (_FIRST_GAIN_RAD_S, _FIRST_SHARE)
    )
    least = max(guard.least_rate_rad_s, asked_rad_s)
    faster = guard.is_watching and guard.rate_rad_s > least + max(gain, share * least)
    if not faster or (
        guard.has_gyro and guard.momentum_nms < (1.0 + share) * guard.least_momentum_nms
    ):
        return False
    guard.pause_left_s = _FIRST_PAUSE_S * _PAUSE_GROWTH ** min(guard.stops, 4)
    guard.stops, guard.stopped_at_rad_s = guard.stops + 1, guard.rate_rad_s
    log_event(event_buffer, EventCode.DAMPING_STOPPED, round(guard.pause_left_s), 0)
    return True


@formula
def reset_guard(guard: DampingGuard) -> None:
    guard.is_watching, guard.stops, guard.pause_left_s = False, 0, 0.0
