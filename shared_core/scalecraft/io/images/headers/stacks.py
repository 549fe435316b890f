"""The cards that change when a frame's header becomes that of many frames' mean."""

import datetime
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....base import Stacking, fits_cards
from .grid import number, printable, text

_STARTS = re.compile(
    r"(DATE|TIME|UT|UTC|MJD|JD|LST)[-_](OBS|BEG|STA?RT?|LOC)|EXPSTART|TSTART|UT|UTC|LST|JD|MJD"
)
_ENDS = re.compile(r"(DATE|TIME|UT|UTC|MJD|JD|LST)[-_](END|STOP)|EXPEND|TSTOP")
_MEANS = re.compile(r"(DATE|MJD|JD)[-_](AVG|MID)|EXPMID|MIDPOINT|[BH]JD.*|JD-HELIO|AIRMASS")
_READ_NOISES = ("RDNOISE", "READNOIS", "RON")
_MJD_ZERO = datetime.datetime(1858, 11, 17, tzinfo=datetime.UTC)
_DAY = 86400


def describe_stack(header: Any, primary: Any, frames: Sequence[Any], record: Stacking) -> None:
    """Edit the first frame's headers in place. ``frames`` are the cards of those that were used.

    The exposure time and the zero point stay, since the values were scaled to them.
    """
    seconds = np.array([fits_cards.shutter(cards)[0] or math.nan for cards in frames])
    starts = np.array([_start(cards) for cards in frames])
    ends = starts + seconds / _DAY
    first, last = (
        (0, -1) if np.isnan(starts).any() else (int(starts.argmin()), int(starts.argmax()))
    )
    # The light of one count in the result came from so many counts in the frames.
    depth = 1 / np.sum(record.shares**2 / record.gains)
    for cards in filter(None, (header, primary)):
        for key in list(dict.fromkeys(cards)):
            if _STARTS.fullmatch(key) or _ENDS.fullmatch(key):
                cards[key] = frames[first if _STARTS.fullmatch(key) else last].get(key, cards[key])
            elif _MEANS.fullmatch(key):
                _set(cards, key, float(record.shares @ [number(one, key) for one in frames]))
            elif key in _READ_NOISES:
                noise = depth * np.linalg.norm(record.shares / record.gains)
                _set(cards, key, number(cards, key) * noise)
            elif key and key == fits_cards.gain_key(cards):
                _set(cards, key, number(cards, key) * depth / record.oversampling)
            elif key in ("SATURATE", "SATLEVEL"):
                _set(cards, key, record.saturation)
            elif re.fullmatch(r"IMCMB\d+|NCOMBINE|TEXPTIME|STACKCNT|LIVETIME|TOTALEXP", key):
                cards.remove(key, remove_all=True)
    header["NCOMBINE"] = len(frames), "frames that were combined"
    _set(header, "TEXPTIME", seconds.sum(), "[s] their total exposure")
    if np.isfinite(ends).all():
        header["MJD-BEG"] = float(starts.min()), "start of the first frame"
        header["MJD-AVG"] = float(record.shares @ (starts + ends) / 2), "weighted middle"
        header["MJD-END"] = float(ends.max()), "end of the last frame"
    for count, name in enumerate(record.names[:999], 1):
        header[f"IMCMB{count:03}"] = printable(name)[-68:]


def _set(header: Any, key: str, value: float, comment: str | None = None) -> None:
    """A card whose new value is not known is removed."""
    if math.isfinite(value):
        header.set(key, float(f"{value:.14g}"), comment)
    else:
        header.remove(key, ignore_missing=True)


def _start(cards: Any) -> float:
    """As a modified Julian date, or NaN."""
    date, time = text(cards, "DATE-OBS"), text(cards, "TIME-OBS")
    try:
        moment = datetime.datetime.fromisoformat(date if "T" in date else f"{date}T{time}")
    except ValueError:
        return number(cards, "MJD-OBS", number(cards, "EXPSTART"))
    moment = moment if moment.tzinfo else moment.replace(tzinfo=datetime.UTC)
    return (moment - _MJD_ZERO).total_seconds() / _DAY
