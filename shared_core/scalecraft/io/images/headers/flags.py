"""Which bits of a quality plane mean "do not use", by each mission's own definitions.

The other bits are remarks: that a source lies there, or that a fault has been corrected.
"""

import re
from typing import Any

from .grid import number, text

ALL_BITS = -1
#: Do not use, and not a science pixel.
_MISSIONS = {"JWST": 1 | 512, "ROMAN": 1}
#: The remarks of each of Hubble's instruments, or of one of its detectors.
_HUBBLE_REMARKS = {
    "WFC3/UVIS": 32 | 64,  # a tail of charge; warm
    # Warm; signal in the zeroth read; a spike or a cosmic ray that the ramp's fit left out.
    "WFC3/IR": 64 | 2048 | 1024 | 8192,
    "ACS": 64,  # warm
    "STIS": 32 | 1024 | 2048 | 16384,  # blemishes; a spectrum's background; no charge correction
    "NICMOS": 1024 | 2048,  # a source; signal in the zeroth read
    "WFPC2": 64 | 1024,  # seen by two chips; a warm pixel that was repaired
}
#: Some planes name their bits, in cards such as MP_BAD. The first name here tells whose they are.
_NAMED_FAULTS = (
    # SPHEREx. After a TRANSIENT or an OVERFLOW, the value comes from the ramp's earlier reads.
    "NONFUNC SUR_ERROR PHANTOM REFERENCE MISSING_DATA HOT COLD NONLINEAR PERSIST OUTLIER BLOOM "
    "SNOWBALL",
    # Rubin and Subaru, who interpolate over their other faults.
    "BAD NO_DATA",
    "NO_DATA",
)


def bit_places(header: Any) -> dict[str, int]:
    """The place of each bit that a plane's header names."""
    places = {key[3:]: number(header, key, -1) for key in header if key.startswith("MP_")}
    return {name: int(place) for name, place in places.items() if 0 <= place < 63}


def bad_bits(header: Any, cards: Any) -> int | None:
    """For a plane with this header, over an image with these cards. None if they are not known."""
    places = bit_places(header)
    for faults in map(str.split, _NAMED_FAULTS):
        if faults[0] in places:
            return sum({1 << places[name] for name in faults if name in places})
    telescope, instrument, detector = (
        text(cards, key).upper() for key in ("TELESCOP", "INSTRUME", "DETECTOR")
    )
    if telescope in ("HST", ""):
        remarks = _HUBBLE_REMARKS.get(f"{instrument}/{detector}", _HUBBLE_REMARKS.get(instrument))
        return None if remarks is None else 0xFFFF & ~remarks
    return _MISSIONS.get(telescope)


def assumed_bad_bits(header: Any) -> int:
    """Where the meanings are not known: all but those whose names say that a source is there."""
    places = bit_places(header).items()
    return ~sum({1 << place for name, place in places if re.match("SOURCE|DETEC|OBJECT", name)})
