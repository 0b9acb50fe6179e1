"""The code of the samples `own-system.zip` and `own-process.zip`, which hold its digests."""

import maintgym


class StoredFilter(maintgym.CustomSystem):
    price: float = 4.0
    state = {"dirt": maintgym.Integer(0, 5)}  # noqa: RUF012
    actions = ("nothing", "clean")

    def transitions(self, state, action):
        if action == 1:
            return [(1.0, {"dirt": 0}, self.price)]
        return [(0.5, {}, state.dirt), (0.5, {"dirt": min(state.dirt + 1, 5)}, state.dirt)]


class StoredErosion(maintgym.WearProcess):
    speed: float

    def sample(self, wear, span, rng):
        return rng.gamma(2 * span, self.speed)
