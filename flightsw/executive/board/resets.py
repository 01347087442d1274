"""What a board keeps through a reset. The caller checks the block, and logs what became of it."""

from flightsw.executive.board.records import Executive
from flightsw.executive.kept import Kept, keep, restore
from flightsw.executive.plan_manager import goals_changed
from flightsw.executive.state import FlightState
from flightsw.executive.telecommands import MOST_ENTRIES
from flightsw.guidance.goals.goal import Goal
from flightsw.jit.kernel import kernel
from flightsw.jit.memory import copy_record
from flightsw.jit.records import Record, Records, shaped
from flightsw.messages.frames import SensorFrame


class KeptBlock(Record):
    kept: Kept
    goals_kind: int
    goal_count: int
    timeline: Records[Goal] = shaped(MOST_ENTRIES + 1, of=Goal)


_GOAL_BYTES, _WHOLE_BYTES = Goal.dtype.itemsize, KeptBlock.dtype.itemsize


@kernel
def board_keep(
    blocks: Records[KeptBlock], states: Records[FlightState], executives: Records[Executive]
) -> int:
    """After a tick. Returns how many of the block's bytes are in use."""
    block, manager = blocks[0], executives[0].manager
    keep(block.kept, states[0])
    block.goals_kind, block.goal_count = manager.goals_kind, manager.goal_count
    for entry in range(manager.goal_count):
        copy_record(block.timeline[entry], executives[0].timeline[entry])
    return _WHOLE_BYTES - (MOST_ENTRIES + 1 - manager.goal_count) * _GOAL_BYTES


@kernel
def board_restore(
    blocks: Records[KeptBlock],
    states: Records[FlightState],
    executives: Records[Executive],
    sensors: Records[SensorFrame],
) -> int:
    """Into records that have had no tick, with the frame of the first."""
    block, executive = blocks[0], executives[0]
    restore(block.kept, states[0], sensors[0].time_s)
    executive.manager.goal_count = block.goal_count
    for entry in range(block.goal_count):
        copy_record(executive.timeline[entry], block.timeline[entry])
    goals_changed(executive.manager, states[0], executive.timeline[:], block.goals_kind)
    return 0
