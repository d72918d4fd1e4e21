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
