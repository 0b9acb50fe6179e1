"""All that agents may use of the engine. `make lint` refuses any other import of the engine in `agents/`."""

# ruff: noqa: F401 - the imports are what this module offers

from maintgym.engine.actions import MAX_JOINT_ACTIONS
from maintgym.engine.batch import NEXT_STEP, SAME_STEP
from maintgym.engine.comparing import Comparison
from maintgym.engine.frame import FRAME, LEDGER, NEARLY, Stage, action_is_valid, advance, begin
from maintgym.engine.jit import OPTIONS, Record, cached, call, fields, inline, kernel, pointer, record
from maintgym.engine.plain.policy import PlainPolicy
from maintgym.engine.program import Memory, pack
from maintgym.engine.random import seek, uniform
from maintgym.engine.rollout import PolicyKernel, run_out
from maintgym.engine.simulator import Simulator
from maintgym.engine.window import (
    Window,
    fewer_episodes,
    longest_period,
    scenario_steps,
    scoring_window,
    slowness,
    training_discount,
    training_limit,
    training_time,
)
