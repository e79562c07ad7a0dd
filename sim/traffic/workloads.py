"""Flow-size distributions, and the three that the paper uses."""

from dataclasses import dataclass
from itertools import pairwise


@dataclass(frozen=True)
class SizeDistribution:
    """A cumulative distribution, linear between its points. A repeated size is a point mass.

    Neither column falls, and `fractions` runs from exactly 0 to exactly 1.
    """

    sizes_bytes: tuple[float, ...]
    fractions: tuple[float, ...]

    @property
    def mean_bytes(self) -> float:
        spans = zip(pairwise(self.sizes_bytes), pairwise(self.fractions), strict=True)
        return sum(
            (small + large) / 2 * (upper - lower) for (small, large), (lower, upper) in spans
        )


def _from_percent(points: dict[int, float]) -> SizeDistribution:
    return SizeDistribution(tuple(map(float, points)), tuple(p / 100 for p in points.values()))


# fmt: off
WORKLOADS = {
    # Roy et al., "Inside the Social Network's (Datacenter) Network", SIGCOMM 2015.
    "hadoop": _from_percent({
        0: 0, 100: 1, 200: 2, 300: 5, 350: 15, 400: 20, 500: 30, 600: 40, 700: 50, 1000: 60,
        2000: 67, 7000: 70, 30000: 72, 50000: 82, 80000: 87, 120000: 90, 300000: 95,
        1000000: 97.5, 2000000: 99, 10000000: 100,
    }),
    # Alizadeh et al., "Data Center TCP (DCTCP)", SIGCOMM 2010.
    "websearch": _from_percent({
        0: 0, 10000: 15, 20000: 20, 30000: 30, 50000: 40, 80000: 53, 200000: 60, 1000000: 70,
        2000000: 80, 5000000: 90, 10000000: 97, 30000000: 100,
    }),
    # Montazeri et al., "Homa", SIGCOMM 2018: all RPCs, reduced from 843 points.
    "google": _from_percent({
        0: 0, 3: 6.48826, 64: 15.5271, 96: 28.6139, 146: 38.8155, 256: 49.7901, 313: 60.2272,
        375: 68.055, 512: 78.4921, 796: 84.0834, 1271: 88.0957, 1940: 90.6325, 3072: 92.6257,
        5521: 95.0105, 7469: 96.1468, 11385: 97.5745, 16384: 98.4694, 24121: 98.8356,
        35606: 99.0857, 87381: 99.5192, 117965: 99.6699, 150160: 99.7466, 210429: 99.8128,
        320864: 99.8836, 409266: 99.9205, 524288: 99.9498, 687784: 99.9622, 922664: 99.9723,
        1284581: 99.9806, 1827703: 99.9869, 2565212: 99.9912, 3710020: 99.9945,
        5114695: 99.9965, 7143054: 99.998, 9710291: 99.999, 15158197: 100,
    }),
}
# fmt: on
