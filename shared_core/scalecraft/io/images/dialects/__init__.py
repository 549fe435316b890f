"""The ways in which a TIFF states its axes and calibration."""
