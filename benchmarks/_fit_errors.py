"""The coverage on the scenes that the error bars' constants are fitted on.

    python benchmarks/_fit_errors.py denoise shared=0.8 fall=0.7,random=1.1

Each further argument is one trial. The constants of measures/tuning.py are those whose medians
came nearest to 90.
"""

import sys
import warnings

import numpy as np
from _scenes import FITTING
from errors import scored

from scalecraft.measures import combined, denoised, reconstruction

USERS = {
    "denoise": (denoised, "DENOISING"),
    "deconvolve": (reconstruction, "DECONVOLVING"),
    "stack": (combined, "STACKING"),
    "reconstruct": (combined, "RECONSTRUCTING"),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    method, *trials = sys.argv[1:]
    fitted = getattr(*USERS[method])
    for trial in trials or [""]:
        changes = (pair.split("=") for pair in trial.split(",") if pair)
        setattr(*USERS[method], fitted._replace(**{name: float(value) for name, value in changes}))
        shares = scored(method, list(FITTING), 144)[0]
        print(
            trial,
            *(
                f"{f.__name__} {f(shares, axis=0).round().ravel()}"
                for f in (np.median, np.min, np.max)
            ),
        )
