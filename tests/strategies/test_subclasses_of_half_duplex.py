"""Plugins that built on `tdd` and `fdd` before those had a precoder of their own."""

import copy
import pickle
from dataclasses import asdict, dataclass, replace

import numpy as np
import pytest
from simbench.strategies.fdd import Fdd
from simbench.strategies.tdd import Tdd

import simbench
from simbench import Design

SMALL = simbench.make_scenario({"ris": "none", "trials": 2, "drops": 3, "tx.power_dbm": -10})
BEAMS = 0.1 * np.eye(8, 3)


def rate(strategy, scenario=SMALL, **options):
    return simbench.run(strategy, scenario, options=options).sum_rate


def own_precoders(base):
    class Method(base):
        def precoder(self):
            return BEAMS

    class Overridden(Method):
        def precoder(self):
            return BEAMS

    @dataclass
    class WithOptions(base):
        share: float = 1.0

        def precoder(self):
            return BEAMS

    class Property(base):
        @property
        def precoder(self):
            return BEAMS

    class InBody(base):
        precoder = BEAMS

    class InInit(base):
        def __init__(self):
            super().__init__()
            self.precoder = BEAMS

    class BesideInit(base):
        precoder = None

        def __init__(self):
            self.precoder = BEAMS
            super().__init__()

    return Method, Overridden, WithOptions, Property, InBody, InInit, BesideInit


@pytest.mark.parametrize("base", [Tdd, Fdd])
def test_a_subclass_keeps_its_own_precoder_and_the_design_that_it_inherited(base):
    for kind in own_precoders(base):
        own = kind().precoder
        np.testing.assert_array_equal(own() if callable(own) else own, BEAMS)
        assert "strategy.precoder" not in kind().settings()
        assert rate(kind) == rate(kind()) == rate(base, precoder="zf")


def test_a_new_default_is_still_the_option():
    class Plain(Tdd):
        precoder = "zf"

    assert Plain().settings()["strategy.precoder"] == "zf"
    assert rate(Plain, precoder="optimised") == rate("tdd")


def changed(base, change):
    class Changed(base, name="changed"):
        def design(self, problem, rng):
            return change(super().design(problem, rng))

    return Changed()


@pytest.mark.parametrize("base", [Tdd, Fdd])
def test_a_design_can_be_unpacked(base):
    for unpack in (vars, asdict, lambda design: vars(pickle.loads(pickle.dumps(copy.deepcopy(design))))):
        assert rate(changed(base, lambda design, unpack=unpack: Design(**unpack(design)))) == rate(base)


@pytest.mark.parametrize("base", [Tdd, Fdd])
def test_a_design_that_gains_a_ris_zero_forces_as_it_did(base):
    scenario, ris = SMALL.updated({"ris": "2x2"}), np.ones(4)
    duplex = {"tdd": base is Tdd, "fdd": base is Fdd}
    expected = simbench.evaluate(Design(ris=ris, **duplex), scenario).sum_rate
    for change in (
        lambda design: Design(**vars(design) | {"ris": ris}),
        lambda design: replace(replace(design, notes=["Mine."]), ris=ris),
    ):
        assert rate(changed(base, change), scenario) == expected
