"""The 61 functions of R's ``sampling`` package: its signatures and results, and no algorithms."""
