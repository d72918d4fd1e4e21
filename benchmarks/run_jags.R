# Rscript run_jags.R FOLDER ITERATIONS MONITOR...
# FOLDER holds model.bug, data.R and inits.R. Prints the seconds and the smallest ESS.
suppressMessages(library(rjags))
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
values <- function(file) {
  found <- new.env()
  sys.source(file, found)
  as.list(found)
}
data <- values("data.R")
inits <- values("inits.R")
started <- Sys.time()
model <- jags.model("model.bug", data, inits, n.chains = 2, n.adapt = 500, quiet = TRUE)
draws <- coda.samples(model, arguments[-(1:2)], as.integer(arguments[2]), progress.bar = "none")
seconds <- as.numeric(Sys.time() - started, units = "secs")
cat(seconds, min(effectiveSize(draws)), "\n")
