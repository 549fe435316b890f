import numpy as np
from _harness import best_times, table
from pyfastnoiselite.pyfastnoiselite import FastNoiseLite, FractalType

import scalecraft as sc

SIDE = 2048

noise = FastNoiseLite()
noise.fractal_type, noise.fractal_octaves = FractalType.FractalType_FBm, 10
points = np.mgrid[:SIDE, :SIDE].reshape(2, -1).astype(np.float32)
contenders = {"pyfastnoiselite fBm": lambda: noise.gen_from_coords(points)}
for kernel, hurst in (("disc", 0), ("disc", 0.5), ("bell", 0), ("bell", 0.5)):
    cascade = sc.Cascade(kernel=kernel, min_size=1, max_size=1024, hurst=hurst)
    contenders[f"Cascade, {kernel}, hurst {hurst}"] = lambda c=cascade: c.render((SIDE, SIDE))
times = best_times(contenders, 3)

print("## Cascades\n")
print(f"{SIDE} x {SIDE} pixels of 10 octaves. The peer has one thread; ours use both cores.\n")
peer = times["pyfastnoiselite fBm"]
table(
    ["", "seconds", "of the peer's"], [[k, f"{t:.2f}", f"{t / peer:.2f}"] for k, t in times.items()]
)
