from .analysis import self_similarity as self_similarity
from .coding import FractalCode as FractalCode
from .coding import fractal_code as fractal_code
from .ifs import IFSMap as IFSMap
from .ifs import PlaceDependentIFS as PlaceDependentIFS
from .zooming import fractal_zoom as fractal_zoom
