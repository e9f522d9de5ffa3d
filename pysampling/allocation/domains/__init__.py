"""Many variables in overlapping domains (Falorsi and Righi 2015)."""
