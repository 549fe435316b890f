import numpy as np
from _harness import best_times, data_folder, peak_bytes, table
from scipy import ndimage

import scalecraft as sc

sun = sc.io.read_image(data_folder() / "sun/AIA20140101_0000_0171.fits").data.astype(np.float32)
contenders = {
    "scipy.ndimage.zoom, order 3": lambda: ndimage.zoom(sun, 4, order=3),
    "magnify": lambda: sc.magnify(sun, 4),
}
times = best_times(contenders)

print("## Magnification: speed\n")
print("The AIA image, 1024 x 1024 float32, by 4. Our time includes estimating the scaling.\n")
table(
    ["", "seconds", "peak memory over the output"],
    [
        [name, f"{times[name]:.2f}", f"{peak_bytes(function) / (16 * sun.nbytes):.2f}"]
        for name, function in contenders.items()
    ],
)
