"""Answers, nonresponse, calibration and imputation."""
