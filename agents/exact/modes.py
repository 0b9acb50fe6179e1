"""What a component does in a step, apart from its condition: it runs at some speed, pauses, or is out of service."""

from typing import NamedTuple

from maintgym.model import Component, System
from maintgym.model.tables import Option


class Busy(NamedTuple):
    """The steps for which a component is out of service, the coming one included, and the crew that this holds."""

    steps: int = 0
    crew: float = 0.0

    def later(self) -> "Busy":
        """What is left of it one step later."""
        return Busy(self.steps - 1, self.crew) if self.steps > 1 else IN_SERVICE


class Mode(NamedTuple):
    """How a component spends the step after its action.

    Attributes:
        speed: The speed that its action gives it.
        paused: Whether it neither wears, ages nor takes shocks.
        then: For how long it is out of service after this step.
        load_setting: The number of its load setting, which costs output, or 0.
    """

    speed: float = 1.0
    paused: bool = False
    out_of_service: bool = False
    then: Busy = Busy()
    load_setting: int = 0


IN_SERVICE = Busy()
RUNNING = Mode()
PAUSED = Mode(paused=True)


def while_busy(busy: Busy) -> Mode:
    """The mode of a component on which no new action starts."""
    return Mode(paused=True, out_of_service=True, then=busy.later()) if busy.steps else RUNNING


def mode_after(system: System, option: Option, number: int, works: bool = True) -> Mode:
    """The mode after the option with this number, if it works or if it does not."""
    if option.duration:
        return while_busy(Busy(option.duration, held_crew(system, option)))
    if not works:
        return RUNNING
    return Mode(speed=option.speed, paused=option.pauses_wear, load_setting=0 if option.is_work else number)


def held_crew(system: System, option: Option) -> float:
    """The crew that an option holds while it goes on. Without a limit on the crew, that is of no account."""
    return option.crew if system.limits and system.limits.crew else 0.0


def later_steps(system: System, option: Option) -> list[Busy]:
    """What the following decisions find of an option that takes time."""
    return [Busy(steps, held_crew(system, option)) for steps in range(1, option.duration)]


def busy_states(system: System, component: Component) -> list[Busy]:
    """All that a decision can find of a component: in service first."""
    options = system.tables.options_of(component)
    return sorted({IN_SERVICE, *(busy for option in options for busy in later_steps(system, option))})
