"""Calibration by outcomes that the treatment cannot affect: negative controls, or placebos."""
