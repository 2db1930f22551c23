"""Seeded runs of the runtime against a plain reference: a good flag needs a fresh valid state and the bounds last
asked for. The reference keeps a few lists and numbers, and takes `unsafe` from the cart's braking distance.
"""

import functools
import math
import random
from collections import Counter

import pytest
from builders import box, cart, tables_of

from brs_monitor import InputError, Monitor, Zonotope
from brs_monitor.runtime import BoundsRequests, Sample, Settings, Supervisor

MILLISECOND = 10**6
TIMEOUT, TOLERANCE = 500 * MILLISECOND, 50 * MILLISECOND
STATES = [(0, 0), (7, 3), (5.6, 3), (9, 3), (-3, 0), (math.nan, 0)]
FILES = [
    {"input": (-2.1, 2.1), "disturbance": (-0.1, 0.1), "name": "force"},
    {"input": (-1.3, 0.5), "disturbance": (-0.1, 0.1), "name": "force"},
    {"input": (-3.0, 2.1), "disturbance": (-0.1, 0.6), "name": "force"},
    {"input": (-2.1, 2.1), "disturbance": (-0.1, 0.1), "name": "other"},
]
SIDES = {"input": ([-3.0, -2.1, -1.3], [0.5, 2.1]), "disturbance": ([-0.1, 0.0], [0.1, 0.6])}


@functools.cache
def tables(number):
    file = FILES[number]
    model = cart()["model"] | {"inputs": [file["name"]]}
    return tables_of(cart(model=model, steps=30, horizon=5, bounds={kind: box(*file[kind]) for kind in SIDES}))


@functools.cache
def has_plan(state, inputs, disturbances):
    boxes = (Zonotope.from_box([lower], [upper]) for lower, upper in (inputs, disturbances))
    return Monitor(tables(0).with_bounds(*boxes)).check(state).steerable


class Reference:
    def __init__(self):
        self.file = None
        self.asked = {}  # (kind, side) -> [value, the file that it was meant for]
        self.lost = set()  # (kind, side) that a lost message may have asked for
        self.states = []  # (stamp, time of arrival, state), in the order of arrival

    def open(self, file):
        self.file = file
        for entry in self.asked.values():
            entry[1] = entry[1] or file

    def ask(self, kind, side, value):
        self.lost.discard((kind, side))
        self.asked.pop((kind, side), None)
        if value is not None:
            self.asked[kind, side] = [value, self.file]

    def misfits(self, file):
        """The sides of the input bounds that were meant for another input."""
        return {
            side for (kind, side), (_, old) in self.asked.items() if kind == "input" and old["name"] != file["name"]
        }

    def side(self, kind, side):
        of_the_file = self.file[kind][side]
        value, old = self.asked.get((kind, side), (of_the_file, self.file))
        cautious = max if (kind == "input") == (side == 0) else min
        return cautious(value, of_the_file) if value == old[kind][side] else value

    def bounds(self, kind):
        return self.side(kind, 0), self.side(kind, 1)

    def allows(self, now):
        """Whether `unsafe` may be false, and whether `steerable` may be true."""
        if self.lost or self.misfits(self.file) or not self.states:
            return False, False
        believable = [entry for entry in self.states if entry[0] - entry[1] <= TOLERANCE]
        newest = max(reversed(believable), key=lambda entry: entry[0], default=self.states[-1])
        both = (self.allows_for(*entry, now) for entry in (self.states[-1], newest))
        return tuple(map(all, zip(*both, strict=True)))

    def allows_for(self, stamp, arrival, state, now):
        x, v = state
        if math.isnan(x) or now - stamp > TIMEOUT or stamp - arrival > TOLERANCE:
            return False, False
        braking = -self.side("input", 0) - self.side("disturbance", 1)
        return x + v**2 / (2 * braking) < 10, has_plan(state, self.bounds("input"), self.bounds("disturbance"))


class Run:
    """Does each event to both, as the node would."""

    def __init__(self, seed, live):
        self.random, self.on_swap = random.Random(seed), (lambda: None) if live else None
        self.reference, self.requests = Reference(), BoundsRequests(Settings())
        self.supervisor, self.now, self.seen = None, 10**13, Counter()

    def state(self):
        if self.supervisor is None:
            return
        state, age = self.random.choice(STATES), self.random.choice([0, 0, 0, 20, 90, 450, 700, -30, -5000])
        stamp = self.now - age * MILLISECOND
        sample = Sample(state, stamp if age < 0 or self.random.random() < 0.7 else None)
        if math.isnan(state[0]) and self.random.random() < 0.5:
            sample = Sample(stamp=sample.stamp, problem="the message disowns it")
        in_order = all(stamp >= earlier for earlier, _, _ in self.reference.states)
        self.reference.states.append((stamp, self.now, state))
        report = self.supervisor.on_sample(sample, self.now, stamp)
        self.compare(report)
        if in_order and self.on_swap is None:  # nothing excuses a false alarm then
            assert (not report.unsafe, report.steerable) == self.reference.allows(self.now)

    def message(self):
        kind = self.random.choice(list(SIDES))
        if self.random.random() < 0.1:
            self.requests.ask_flat(kind, [1.0])
            self.reference.lost |= {(kind, 0), (kind, 1)}
            return
        values = [self.random.choice(choices) for choices in SIDES[kind]]
        self.requests.ask_flat(kind, values)
        for side, value in enumerate(values):
            self.reference.ask(kind, side, value)

    def parameter(self):
        kind, side = self.random.choice(list(SIDES)), self.random.randrange(2)
        value, corners = self.random.choice([*SIDES[kind][side], None]), [None, None]
        corners[side] = [] if value is None else [value]
        if self.supervisor and kind == "input" and self.reference.misfits(self.reference.file) - {side}:
            with pytest.raises(InputError):
                self.requests.ask({kind: tuple(corners)})
            return
        self.requests.ask({kind: tuple(corners)})
        self.reference.ask(kind, side, value)

    def unheard_publisher(self):
        kind = self.random.choice(list(SIDES))
        self.requests.hold(kind, "a publisher cannot be heard")
        self.reference.lost |= {(kind, 0), (kind, 1)}

    def reload(self):
        number = self.random.randrange(len(FILES))
        if self.supervisor is None:
            return
        if self.reference.misfits(FILES[number]):
            with pytest.raises(InputError):
                self.supervisor.bounds.replace_tables(tables(number))
            return
        self.supervisor.bounds.replace_tables(tables(number))
        self.reference.open(FILES[number])

    def configure(self):
        if self.supervisor is None:
            number = self.random.randrange(len(FILES))
            self.supervisor = Supervisor(tables(number), Settings(), self.on_swap, self.requests)
            self.reference.open(FILES[number])

    def cleanup(self):
        if self.supervisor is not None:
            self.supervisor.bounds.close()
            self.requests.close()
            self.supervisor, self.reference.file, self.reference.states = None, None, []

    def reactivate(self):
        if self.supervisor is not None:
            self.supervisor.interrupt(self.now, "deactivated")
            self.supervisor.reset(self.now, "activated")
            self.reference.states = []

    def jump_forward(self):
        self.now += 600 * MILLISECOND

    def jump_back(self):
        self.now -= 10**11
        self.reference.states = []

    def step(self):
        weights = {
            self.state: 30,
            self.message: 6,
            self.parameter: 6,
            self.configure: 6,
            self.reload: 3,
            self.cleanup: 2,
            self.unheard_publisher: 1,
            self.reactivate: 1,
            self.jump_forward: 1,
            self.jump_back: 1,
        }
        self.now += self.random.choice([1, 10, 40]) * MILLISECOND
        self.random.choices(list(weights), list(weights.values()))[0]()
        if self.supervisor is not None and self.random.random() < 0.6:
            self.supervisor.on_tick(self.now)
            self.compare(self.supervisor.last)

    def compare(self, report):
        may_be_safe, may_steer = self.reference.allows(self.now)
        assert report.unsafe or may_be_safe
        assert may_steer or not report.steerable
        self.seen.update(safe=not report.unsafe, steerable=report.steerable)
        if not self.reference.misfits(self.reference.file):
            scenario = self.supervisor.bounds.in_force.scenario
            for kind, bounds in (("input", scenario.inputs), ("disturbance", scenario.disturbances)):
                assert tuple(corner.item() for corner in bounds.box()) == self.reference.bounds(kind)


@pytest.mark.parametrize("live", [False, True], ids=["recomputing at once", "recomputing in a thread"])
@pytest.mark.parametrize("seed", range(6))
def test_a_good_flag_needs_a_fresh_valid_state_and_the_bounds_last_asked_for(seed, live):
    run = Run(seed, live)
    try:
        for _ in range(1500):
            run.step()
    finally:
        run.cleanup()
    assert min(run.seen["safe"], run.seen["steerable"]) > 10
