from .combination import anchor_of as anchor_of
from .combination import combine as combine
from .combination import combine_frames as combine_frames
from .combination import reconstruct_frames as reconstruct_frames
from .frames import frames_in as frames_in
from .options import CombineOptions as CombineOptions
from .repeats import Repeats as Repeats
from .result import Channel as Channel
