"""Weighing the estimates of the light against each other, and finding where rays are needed.

Noise is counted relative to the light round it, as an eye does.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..base import Array, Runner, bare_kernel, dot, store, total
from .direct import DirectLight
from .gathering import GatheredLight
from .simd import LANES, load4, vector
from .tallies import Blocks
from .texels import FREE, Texels
from .tracer import BOUNCED, CAUSTIC, PhotonMap

#: The sums over a block's texels.
_DIRECT, _DIRECT_NOISE, _GATHERED, _GATHERED_NOISE = range(4)
_PHOTONS, _FLUX, _SQUARES, _INVERSE_AREA, _CAUSTIC, _CAUSTIC_NOISE, _COLUMNS = range(4, 11)
#: The side, in blocks, of the square over which the noise of paths is averaged.
_WINDOW = 5
#: Paths are spread evenly, so less of their noise outlasts smoothing than of the photons'.
_EVENNESS = 0.3
#: Photons are not believed until they are worth this many of equal power.
_FEWEST_PHOTONS = 200
#: A texel is read from no nearer than this many times its side.
_LEAST_DISTANCE = 1.5
_BLOCKS_A_JOB = 16384


class Survey(NamedTuple):
    """For each block, the relative variance of a texel in each estimate."""

    direct: Array
    gathered: Array
    #: Infinite where the photons are not to be believed.
    bounced: Array
    caustic: Array

    @property
    def photon_shares(self) -> Array:
        """The weight of the photons against the paths that makes the least variance."""
        result: Array = self.gathered / (self.gathered + self.bounced + 1e-30)
        return result


class Estimates:
    """The three estimates of the light on the texels."""

    def __init__(
        self,
        texels: Texels,
        blocks: Blocks,
        direct: DirectLight,
        gathered: GatheredLight,
        photons: PhotonMap,
        photons_bounce: bool,
    ) -> None:
        """``photons_bounce`` says whether photons and paths see the same scene."""
        self.texels, self.blocks = texels, blocks
        self.direct, self.gathered, self.photons = direct, gathered, photons
        self._photons_bounce = photons_bounce

    def survey(self, runner: Runner) -> Survey:
        """How noisy each estimate is now."""
        sums = np.zeros((len(self.blocks.counts), _COLUMNS), np.float32)
        runner.map(lambda job: _sum_blocks(*self._of(job), sums[job]), self._jobs())
        counts, columns = self.blocks.counts, sums.T.astype(np.float64)
        numbers, each = np.maximum(self._around(counts), 1e-3), np.maximum(counts, 1)
        gathered, noise, photons, caustic = (
            self._around(columns[column]) / numbers
            for column in (_GATHERED, _GATHERED_NOISE, _PHOTONS, _CAUSTIC)
        )
        level = columns[_DIRECT] / each + gathered + caustic
        lit = level[(counts > 0) & (level > 0)]
        scale = (counts > 0) / (level + (np.median(lit) if len(lit) else 1)) ** 2
        noise *= _EVENNESS
        bounced = np.full(len(counts), np.inf)
        flux, squares = columns[_FLUX].sum(), columns[_SQUARES].sum()
        if self._photons_bounce and flux**2 > 3 * _FEWEST_PHOTONS * squares:
            # By the power of a typical photon anywhere, as a rare strong one may not be here yet.
            bounced = squares / flux * (gathered + photons) / 2 * columns[_INVERSE_AREA] / each
            # An estimate that falls far below the other has missed something small and bright.
            missed = np.maximum((gathered - photons) ** 2 * numbers / 3 - 9 * (noise + bounced), 0)
            noise, bounced = (
                noise + missed * (photons > gathered),
                bounced + missed * (photons < gathered),
            )
            bounced *= scale
        direct = columns[_DIRECT_NOISE] / each
        direct = np.maximum(direct, self._around(direct, 3) / 27)
        caustic = self._around(columns[_CAUSTIC_NOISE]) / numbers
        return Survey(direct * scale, noise * scale, bounced, caustic * scale)

    def publish(self, photon_shares: Array, mixed: Array, runner: Runner) -> None:
        """Let the next paths read the light as it is known now, but not on ``mixed`` texels."""
        known = self.gathered.known._replace(is_whole=self.gathered.samples > 0)
        shares, covers = photon_shares.astype(np.float32), self.texels.covers.ravel()
        runner.map(
            lambda job: _publish(*self._of(job), shares[job], covers, mixed, known.light),
            self._jobs(),
        )
        self.gathered.known = known

    def _jobs(self) -> list[slice]:
        starts = range(0, len(self.blocks.counts), _BLOCKS_A_JOB)
        return [slice(start, start + _BLOCKS_A_JOB) for start in starts]

    def _of(self, job: slice) -> tuple[Array, "_Sums"]:
        return self.blocks.members[job], _Sums(
            self.direct.sums,
            self.direct.weights[job],
            self.gathered.sums,
            self.gathered.weights[job],
            self.photons.sums.reshape(len(self.photons.sums), -1, 4),
            1 / max(self.photons.photons, 1),
            self.texels.areas.ravel(),
            self.texels.masks,
        )

    def _around(self, values: Array, side: int = _WINDOW) -> Array:
        """The sum over a square of blocks."""
        planes = values.reshape(self.blocks.shape).astype(np.float64)
        for axis in (1, 2):  # not running sums, which would leave rounding where all is dark
            planes = ndimage.correlate1d(planes, np.ones(side), axis, mode="constant")
        return planes.ravel()


class _Sums(NamedTuple):
    direct: Array
    direct_weights: Array
    gathered: Array
    gathered_weights: Array
    photons: Array
    photon_weight: float
    areas: Array
    masks: Array


@bare_kernel
def _sum_blocks(members: Array, sums: _Sums, blocks: Array) -> None:
    for block in range(len(members)):
        for texel in members[block]:
            if texel < 0:
                continue
            for column, halves, weight in (
                (_DIRECT, sums.direct, sums.direct_weights[block]),
                (_GATHERED, sums.gathered, sums.gathered_weights[block]),
            ):
                a, b = load4(halves, 2 * LANES * texel), load4(halves, 2 * LANES * texel + LANES)
                scale = 1 / max(weight, 1e-6)
                blocks[block, column] += total(a + b) * scale
                blocks[block, column + 1] += dot(a - b, a - b) * scale * scale
            inverse = 1 / sums.areas[texel]
            blocks[block, _INVERSE_AREA] += inverse
            for layer in range(len(sums.photons)):
                landed = sums.photons[layer, texel]
                flux = (landed[0] + landed[1] + landed[2]) * sums.photon_weight
                squares = landed[3] * sums.photon_weight**2
                if layer == CAUSTIC:
                    blocks[block, _CAUSTIC] += flux * inverse
                    blocks[block, _CAUSTIC_NOISE] += squares * inverse * inverse
                else:
                    blocks[block, _PHOTONS] += flux * inverse
                    blocks[block, _FLUX] += flux
                    blocks[block, _SQUARES] += squares


@bare_kernel
def _publish(
    members: Array, sums: _Sums, shares: Array, covers: Array, mixed: Array, known: Array
) -> None:
    for block in range(len(members)):
        for texel in members[block]:
            if texel < 0:
                continue
            at, area, landed = 2 * LANES * texel, sums.areas[texel], sums.photons[BOUNCED, texel]
            direct = load4(sums.direct, at) + load4(sums.direct, at + LANES)
            direct /= max(sums.direct_weights[block], 1e-6)
            gathered = load4(sums.gathered, at) + load4(sums.gathered, at + LANES)
            gathered /= max(sums.gathered_weights[block], 1e-6)
            photons = vector(landed[0], landed[1], landed[2]) * (sums.photon_weight / area)
            share = shares[block] * min(covers[texel], 1) if sums.masks[texel] == FREE else 0.0
            store(known, LANES * texel, direct + gathered + (photons - gathered) * share)
            distance = np.inf if mixed[texel] else _LEAST_DISTANCE * np.sqrt(area / covers[texel])
            known[texel, 3] = distance if total(direct) > 0 else -distance
