"""What the planners foresee, in words. A board sends the same numbers."""

from flightsw.messages.events import Event
from flightsw.planning.review import Concern


def notice_event(concern: int, start_s: int, detail: int) -> Event:
    if concern == Concern.CONE:
        reason = f"the goal lies in or at the edge of keep_out[{detail}], and the cone wins"
        return _warning("goal_in_cone", start_s, reason) | {"cone": detail}
    limit = Concern(concern).name.lower()
    reason = f"the goal's own motion needs up to {detail} % of a wheel's {limit}"
    return _warning("goal_too_fast", start_s, reason) | {"limit": limit, "fraction": detail / 100}


def barred_event(start_s: int) -> Event:
    reason = "no way round the keep-out cones is found, so the craft waits and tries again"
    return _warning("no_clear_path", start_s, reason)


def _warning(name: str, start_s: int, reason: str) -> Event:
    reason = f"from t = {start_s} s, {reason}"
    return {"event": name, "level": "warning", "reason": reason, "start_s": start_s}
