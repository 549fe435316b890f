from .localization import localize as localize
from .options import BlinkingOptions as BlinkingOptions
from .reconstruction import combine_blinking as combine_blinking
from .reconstruction import reconstruct_blinking as reconstruct_blinking
from .result import BlinkingResult as BlinkingResult
