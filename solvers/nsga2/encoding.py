"""Designs as genes between 0 and 1: one for each switch and zone, then one for each PRV and step.

A switch's gene falls in one of equal bins, one for each of its options. Decoding keeps the case's
caps by turning off the switches with the lowest genes, so no evaluation is spent on a broken rule.
The boundary valves of zones follow the zones' genes.
"""

import numpy as np

from scenarios.arrays import Floats
from scenarios.designs import Designs
from scenarios.problem import Problem
from solvers.search.choices import build_zones, keep_caps, setting_ranges
from solvers.search.layouts import Schemes


class Encoding:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._optional = [index for index, prv in enumerate(problem.prvs) if prv.optional]
        self._fixed_switches = len(problem.new_pipes) + len(problem.boundary_valves)
        self._first_zone = self._fixed_switches + len(self._optional)
        self.switch_count = self._first_zone + len(problem.zones)
        self.size = self.switch_count + len(problem.prvs) * problem.step_count
        self._lowest, self._highest = (ends[:, None] for ends in setting_ranges(problem))

    def decode(self, genes: Floats) -> Designs:
        problem, count = self._problem, len(genes)
        designs = Designs.blank(problem, count)
        for index, pipe in enumerate(problem.new_pipes):
            options = np.array((0.0, *pipe.diameters_mm))
            bins = np.minimum((genes[:, index] * len(options)).astype(int), len(options) - 1)
            designs.diameter_mm[:, index] = options[bins]
        designs.is_open[:] = genes[:, len(problem.new_pipes) : self._fixed_switches] >= 0.5
        shares = genes[:, self.switch_count :].reshape(designs.setting_m.shape)
        settings = self._lowest + shares * (self._highest - self._lowest)
        designs.setting_m[:] = np.clip(settings, self._lowest, self._highest)
        installs = np.ones((count, len(problem.prvs)))
        installs[:, self._optional] = genes[:, self._fixed_switches : self._first_zone]
        installs += build_zones(problem, designs, genes[:, self._first_zone : self.switch_count])
        designs.setting_m[installs < 0.5] = np.nan
        keep_caps(problem, designs, np.hstack([genes[:, : self._fixed_switches], installs]))
        return designs

    def encode(self, designs: Designs, random: np.random.Generator) -> Floats:
        """A switch's gene lies anywhere in its bin; an absent PRV's settings lie anywhere."""
        genes = random.random((len(designs), self.size))
        pipes = self._problem.new_pipes
        for index, pipe in enumerate(pipes):
            options = (0.0, *pipe.diameters_mm)
            bins = np.searchsorted(options, designs.diameter_mm[:, index])
            genes[:, index] = (bins + genes[:, index]) / len(options)
        binary = genes[:, len(pipes) : self.switch_count]
        built, schemes = np.zeros((len(designs), len(self._problem.zones))), Schemes(self._problem)
        for row in range(len(designs) * bool(built.size)):
            built[row] = np.isin(np.arange(built.shape[1]), list(schemes.of(designs[row])))
        is_on = np.hstack([designs.is_open, designs.installed[:, self._optional], built])
        binary[:] = (binary + is_on) / 2
        widths = np.where(self._highest > self._lowest, self._highest - self._lowest, 1.0)
        settings = genes[:, self.switch_count :]
        shares = ((designs.setting_m - self._lowest) / widths).reshape(settings.shape)
        np.copyto(settings, shares, where=~np.isnan(shares))
        return genes
