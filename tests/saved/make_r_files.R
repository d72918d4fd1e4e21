# Made-up data, in R's own formats. Run it in this folder.
log <- data.frame(
  tag = factor(c("a", "b", "a", NA)),
  date = as.Date(c("2021-06-01", "2021-06-02", "2021-06-02", NA)),
  when = as.POSIXct(c("2021-06-01 23:00", "2021-06-02 10:00", "2021-06-02 22:00", NA),
                    tz = "America/Sao_Paulo"),
  site = c("S\u00e3o Jo\u00e3o", "Ilha", NA, NA)
)
log$time <- structure(c(23, 10, 22, NA) * 3600, units = "secs", class = c("hms", "difftime"))
class(log) <- c("tbl_df", "tbl", "data.frame")
saveRDS(log, "log.rds")
wide <- matrix(c(1, 0, 1, 1, 1, 0), 3, dimnames = list(c("a", "b", "c"), c("2001", "2002")))
save(log, wide, file = "workspace.RData", compress = "xz")

# Objects built as secr and openCR build theirs, beside a function and a column from scale().
traps <- structure(
  data.frame(x = c(0, 100, 0), y = c(0, 0, 100), row.names = c("A", "B", "C")),
  class = c("traps", "data.frame"), detector = "single",
  usage = matrix(c(1, 1, 1, 1, 0.5, 0, 1, 1, 1), 3), covariates = data.frame(wet = c(0, 1, 1))
)
caught <- array(0, c(2, 3, 3), list(c("m1", "m2"), 1:3, NULL))
caught[cbind(c(1, 1, 2, 2), c(1, 2, 1, 2), c(1, 2, 3, 1))] <- c(1, 1, 1, -1)
mice <- structure(
  caught, class = "capthist", traps = traps, covariates = data.frame(sex = factor(c("f", "m")))
)
years <- structure(list(`2005` = mice, `2006` = mice), class = c("capthist", "list"))
voles <- structure(
  array(c(1, 0, 1, 1, 0, 1, 1, 0), c(2, 4, 1), list(c("a", "b"), 1:4, NULL)),
  class = "capthist", intervals = c(0, 2, 0)
)
birds <- data.frame(ch = c("110", "011", "101"), mass = c(1, 2, 3))
birds$scaled <- scale(birds$mass)
helper <- function(x) x + 1
save(mice, years, voles, birds, helper, file = "capthist.RData")
