from .features import FEATURES as FEATURES
from .features import Feature as Feature
from .report import Outcome as Outcome
from .report import outcome_line as outcome_line
from .report import summary as summary
from .report import surroundings as surroundings
from .report import try_apart as try_apart
from .report import try_feature as try_feature
