# Usage: Rscript bdgraph.R DATA OUT ALGORITHM ITERATIONS EDGE_PRIOR SEED
# Writes a line with the CPU seconds, a line naming the software, then the edge probabilities.
suppressMessages(library(BDgraph))
args <- commandArgs(trailingOnly = TRUE)
z <- scale(as.matrix(read.csv(args[1])))
iterations <- as.integer(args[4])
set.seed(as.integer(args[6]))
spent <- system.time(
  fit <- bdgraph(crossprod(z), n = nrow(z), algorithm = args[3], iter = iterations,
                 burnin = iterations / 5, g.prior = as.numeric(args[5]), df.prior = 3,
                 cores = 1, verbose = FALSE)
)
software <- paste("BDgraph", packageVersion("BDgraph"), "on", basename(La_library()))
writeLines(c(spent[["user.self"]] + spent[["sys.self"]], software), args[2])
write.table(fit$p_links + t(fit$p_links), args[2], append = TRUE, row.names = FALSE, col.names = FALSE)
