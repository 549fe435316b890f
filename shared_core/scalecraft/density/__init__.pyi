from .diffusion import box_mean as box_mean
from .diffusion import full_links as full_links
from .diffusion import smooth as smooth
from .points import fitted_grid as fitted_grid
from .points import mesh_density as mesh_density
from .points import photon_density as photon_density
from .points import photon_mesh as photon_mesh
from .pyramid import smooth_regions as smooth_regions
