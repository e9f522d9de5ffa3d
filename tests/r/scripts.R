# Three whole scripts that read a file, simulate, sort, merge and tabulate between their draws.
# test_scripts.py has each of them in Python.
suppressMessages(library(sampling))

# The source of frames/firms.rds and frames/homes.rds.
make_frames <- function() {
  set.seed(1)
  towns <- c("Zürich", "aarau", "Évian", "Bern", "St. Gallen", "Sion")
  saveRDS(data.frame(firm = sample(400), town = sample(towns, 400, TRUE), sector = factor(sample(3, 400, TRUE), 3:1, c("trade", "farms", "mills"))), "frames/firms.rds")
  block <- paste0(sample(12, 300, TRUE), "_", sample(c("a", "B"), 300, TRUE))
  saveRDS(data.frame(home = 1:300, block = block, built = replace(as.Date("1950-01-01") + 365 * sample(40, 300, TRUE), 1:9, NA)), "frames/homes.rds")
}

businesses <- function(folder) {
  firms <- readRDS(file.path(folder, "firms.rds"))
  firms$staff <- rpois(nrow(firms), rgamma(nrow(firms), 0.8, scale = 30)) + 1
  pilot <- firms[srswor(120, nrow(firms)) == 1, ]
  spread <- tapply(pilot$staff, pilot$town, function(x) max(x) - min(x))
  firms <- merge(firms, data.frame(town = names(spread), spread = as.vector(spread)))
  firms$sales <- firms$staff * rlnorm(nrow(firms), 4, 0.5)
  sizes <- ceiling(table(firms$town) * spread / 1000)
  s <- getdata(firms, strata(firms, "town", as.vector(sizes), "systematic", firms$staff))
  list(firms = s$firm, sectors = table(s$sector), total = HTestimator(s$sales, s$Prob))
}

households <- function(folder) {
  homes <- readRDS(file.path(folder, "homes.rds"))
  homes$income <- 1000 * rchisq(nrow(homes), 3)
  counts <- table(homes$block)
  first <- getdata(homes, cluster(homes, "block", 6, "systematic", as.vector(counts)))
  first <- first[order(first$block, first$built, decreasing = TRUE), c("home", "block", "income", "Prob")]
  visits <- data.frame(block = rev(unique(first$block))[-1], wait = rexp(5, 0.1))
  first <- merge(first, visits, all.x = TRUE)
  names(first)[4] <- "first"
  s <- getdata(first, strata(first, "block", rep(3, 6), "srswor"))
  list(homes = s$home, waits = tapply(s$wait, s$block, max), total = HTestimator(s$income, s$first * s$Prob))
}

tied_sizes <- function(folder) {
  firms <- readRDS(file.path(folder, "firms.rds"))
  firms$size <- jitter(round(rexp(nrow(firms), 0.2)) + 1)
  cells <- expand.grid(town = sort(unique(firms$town)), sector = levels(firms$sector), stringsAsFactors = FALSE)
  cells$count <- as.vector(table(firms$town, firms$sector))
  firms <- merge(firms, cells, by = c("sector", "town"))
  first <- UPtille(inclusionprobabilities(firms$size / firms$count, 40)) == 1
  rest <- firms[!first, ]
  rest <- rest[order(rest$sector, -rest$size), ]
  second <- UPsystematic(inclusionprobabilities(rest$size, 20)) == 1
  list(first = firms$firm[first], second = rest$firm[second], sums = tapply(rest$size, list(rest$town, rest$sector), sum))
}
