# Writes the files beside it, with R's own functions: Rscript write.R
trial <- data.frame(
  id = 1:3,
  arm = factor(c("Placébo", "Drug", NA), levels = c("Placébo", "Unused", "Drug")),
  y = c(0.1, NA, 1e-300),
  n = c(2L, NA, 3L),
  site = as.character(701:703),
  dead = c(TRUE, FALSE, NA),
  day = as.Date(c("2024-05-01", NA, "1969-12-31")),
  at = as.POSIXct("2024-05-01 12:30:00", tz = "Asia/Tokyo"),
  span = as.difftime(1:3, units = "weeks"),
  sorted = sort(c(3, 1, 2)),
  big = bit64::as.integer64(c("9007199254740993", NA, "-1"))
)
trial$sex <- haven::labelled_spss(c(1, 2, 9), c(F = 1, M = 2), na_values = 9)
trial$both <- matrix(1:6, 3)
trial$named <- iconv(c("é", "b", "c"), "UTF-8", "latin1")
saveRDS(trial, "gzip.rds")
saveRDS(tibble::as_tibble(trial), "xz.rds", compress = "xz", version = 2)
saveRDS(data.table::as.data.table(trial[-13]), "plain.rds", compress = FALSE)
other <- data.frame(z = c(1.5, 2), row.names = c("p", "q"))
double <- function(x) 2 * x
save(trial, other, double, file = "workspace.rda", compress = "bzip2")
saveRDS(1:3, "vector.rds")
