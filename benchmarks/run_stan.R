# Rscript run_stan.R DATA
# Random years on survival and capture. Prints the seconds to compile and to sample, and the smallest ESS.
suppressMessages(library(rstan))
data <- new.env()
sys.source(commandArgs(trailingOnly = TRUE)[1], data)
program <- "
data {
  int intervals;
  matrix[intervals, intervals + 1] fates;
}
parameters {
  vector[2] centre;
  vector<lower=0>[2] sigma;
  matrix[intervals, 2] year;
}
model {
  vector[intervals] phi = inv_logit(centre[1] + sigma[1] * year[, 1]);
  vector[intervals] p = inv_logit(centre[2] + sigma[2] * year[, 2]);
  centre ~ normal(0, 2.5);
  sigma ~ std_normal();
  to_vector(year) ~ std_normal();
  for (t in 1:intervals) {
    real waiting = phi[t];
    real found = 0;
    for (u in t:intervals) {
      if (u > t) waiting *= (1 - p[u - 1]) * phi[u];
      found += waiting * p[u];
      if (fates[t, u] > 0) target += fates[t, u] * log(waiting * p[u]);
    }
    target += fates[t, intervals + 1] * log1m(found);
  }
}"
seconds <- function(work) system.time(work)[["elapsed"]]
# Debian keeps Boost's headers with the system's, and not in R's BH package.
boost <- if (dir.exists("/usr/include/boost")) "/usr/include"
compiling <- seconds(model <- stan_model(model_code = program, boost_lib = boost))
sampling <- seconds(fit <- rstan::sampling(model, as.list(data), cores = 2, refresh = 0, seed = 1))
cat("\n", compiling, sampling, min(summary(fit, c("centre", "sigma"))$summary[, "n_eff"]), "\n")
