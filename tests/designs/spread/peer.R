# The answers of BalancedSampling, which are stored in r_references/.
selected <- function(name, pik, coordinates) sort(getExportedValue("BalancedSampling", name)(pik, coordinates))
voronoi <- function(pik, coordinates, units) BalancedSampling::sb(pik, coordinates, units + 1L)
local_mean <- function(y, pik, coordinates, neighbours) BalancedSampling::vsb(pik, y, coordinates, neighbours)
