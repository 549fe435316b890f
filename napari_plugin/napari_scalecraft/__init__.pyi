from .measure_layer import add_measure as add_measure
