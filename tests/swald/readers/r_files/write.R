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

# Version 3 of the format, R's default, stores these columns lazily. Version 2 spells them out.
reals <- c(
  1, NA, NaN, Inf, -Inf, -0, 0.1 + 0.2, -1 / 3, 1e5, 110000, 123456.7, 1e-4, 0.00012, 1e-5, 1e15,
  1e15 + 2, 2^53, 1.234567890123457e17, 99999.99999999999, 1e-300, 5e-324, 1.5e100, -2500, 1e22
)
n <- length(reals)
lazy <- function() {
  frame <- data.frame(
    rising = seq_len(n),
    falling = 5:(6 - n),
    real_sequence = as.numeric(seq_len(n)),
    beyond_integers = 3e9:(3e9 + n - 1),
    integer_text = as.character(rep_len(c(1L, NA, 100000L, -7L), n)),
    sequence_text = as.character(seq_len(n)),
    real_text = as.character(reals),
    sorted_integers = sort(rep_len(c(3L, 1L, 2L), n)),
    sorted_reals = sort(rep_len(c(2.5, NA, 1), n), na.last = TRUE),
    sorted_as_text = as.character(sort(rep_len(c(2.5, 1), n))),
    wrapped_text = .Internal(wrap_meta(rep_len(c("b", NA), n), 0L, 0L)),
    wrapped_logical = .Internal(wrap_meta(rep_len(c(TRUE, NA), n), 0L, 0L)),
    sorted_days = sort(as.Date("2024-01-01") + n:1),
    lazy_levels = structure(rep_len(2:1, n), levels = as.character(c(0.5, 1e5)), class = "factor")
  )
  usual <- options(scipen = 5, OutDec = ",")
  frame$fixed_text <- as.character(reals)
  options(scipen = -3, OutDec = ".")
  frame$scientific_text <- as.character(reals)
  options(usual)
  frame
}
saveRDS(lazy(), "lazy.rds")
saveRDS(lazy(), "lazy_spelled_out.rds", version = 2)
saveRDS(lazy(), "lazy_ascii.rds", ascii = TRUE)
saveRDS(data.frame(i = 1:150000000), "long_sequence.rds")

library(lubridate)
first <- ymd("2024-01-01")
classes <- data.frame(
  period = days(c(10, NA, 400)) + hours(c(0, 0, 1)) + minutes(c(0, 0, 2)) + seconds(c(0, 0, 3)),
  months = months(c(0, 6, 12)),
  duration = ddays(c(10, NA, 400)),
  interval = interval(first, first + c(10, NA, 400)),
  hms = hms::hms(c(30, NA, 37800)),
  idate = data.table::as.IDate(c("2024-05-01", NA, "1969-12-31")),
  far = as.Date("2024-05-01") + c(0, 1e15, 1),
  summer = as.POSIXct(c("2024-01-15 23:30", NA, "2024-07-15 23:30"), tz = "America/New_York"),
  ordered = ordered(c("low", NA, "high"), c("low", "high")),
  na_level = addNA(factor(c("a", NA, "b"))),
  as_is = I(c(1.5, NA, 3)),
  scaled = scale(c(1, 2, 3)),
  complex = c(1i, 2, 3),
  text = c("a b\n\\\"?", NA, "NA"),
  utf8 = c("é", "日本", "")
)
classes$itime <- data.table::as.ITime(c("00:00:30", NA, "10:30:00"))
classes$fields <- strptime(
  c("2024-02-29 23:30:01.5", NA, "1969-12-31 00:00:00"), "%Y-%m-%d %H:%M:%OS", "Asia/Tokyo"
)
classes$tagged <- haven::labelled(
  c(1, haven::tagged_na("a"), 2), c(Yes = 1, No = 2, Refused = haven::tagged_na("a")), "Response"
)
classes$ranged <- haven::labelled_spss(c(1L, 98L, 3L), na_range = c(90, 99))
classes$coded_text <- haven::labelled_spss(c("M", "X", "F"), c(Male = "M"), na_values = "X")
classes$quarter <- structure(c(2024.25, NA, 2025), class = "yearqtr")
classes$slotted <- setClass("Scaled", contains = "numeric", representation(by = "numeric"))(1:3, by = 9)
classes$nested <- list(1, "a", NULL)
saveRDS(classes, "classes.rds")

small <- data.frame(x = 1:6, y = c(0, 1, 0, 1, 1, 1), arm = c("a b", "é", NA, "", "a b", "\\\n'"))
saveRDS(small, "small.rds", compress = FALSE)
saveRDS(small, "small_hexadecimal.rds", ascii = NA)
writeBin(serialize(small, NULL, xdr = FALSE), "small_native.rds")
saveRDS(list(a = small, a = other, small, other), "list.rds")
saveRDS(vroom::vroom(I("x,arm\n1,a\n2,NA\n"), show_col_types = FALSE), "vroom.rds")
saveRDS(data.frame(arm = rawToChar(as.raw(c(0xcf, 0xeb)))), "unmarked.rds", version = 2)

others <- local(envir = new.env(parent = globalenv()), {
  small <- small
  logistic <- glm(y ~ x, binomial, small)
  linear <- lm(y ~ poly(x, 2), small)
  compiled <- compiler::cmpfun(function(x, ...) for (i in x) if (i) return(function() i + i))
  closure <- (function(promise, ...) function() promise)(stop("never run"), 1)
  circular <- new.env()
  circular$self <- circular
  long_formula <- reformulate(paste0("x", 1:1200))
  oddments <- list(
    sum, `if`, quote(x), expression(a + b), as.raw(1:3), 1i, pairlist(a = 1), emptyenv(), baseenv(),
    asNamespace("stats"), as.environment("package:stats"), new("externalptr"), 1:2e9,
    setClass("Point", representation(x = "numeric"), where = globalenv())(x = 1),
    rlang::new_weakref(circular), rawToChar(as.raw(255))
  )
  environment()
})
suppressWarnings({
  save(list = ls(others), envir = others, file = "models.RData")
  save(list = ls(others), envir = others, file = "models_ascii.RData", ascii = TRUE, compress = "xz")
})
