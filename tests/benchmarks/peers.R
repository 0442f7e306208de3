# Rscript peers.R TASK [FILE]: prints the least time of a few warm runs, in seconds.
arguments <- commandArgs(trailingOnly = TRUE)
size <- 10
corr <- 0.5^abs(outer(1:size, 1:size, "-"))

null_draws <- function() {
  z <- mvtnorm::rmvnorm(1e5, sigma = corr)
  inverse_root <- solve(chol(corr))
  constraints <- diag(size)
  function() {
    for (i in seq_len(nrow(z))) {
      quadprog::solve.QP(inverse_root, z[i, ], constraints, factorized = TRUE)
    }
  }
}

mixture_weights <- function() {
  orthant <- function(cov) {
    if (length(cov) == 0) 1 else mvtnorm::pmvnorm(lower = rep(0, nrow(cov)), sigma = cov)
  }
  precision <- solve(corr)
  block_inverse <- function(m, keep) if (any(keep)) solve(m[keep, keep, drop = FALSE]) else NULL
  function() {
    for (mask in 0:(2^size - 1)) {
      inside <- bitwAnd(mask, 2^(0:(size - 1))) > 0
      orthant(block_inverse(corr, inside)) * orthant(block_inverse(precision, !inside))
    }
  }
}

trial <- function() {
  library(survival)
  transform(read.csv(arguments[2]), a = factor(a), event = as.integer(status > 0))
}

ate <- function() {
  d <- trial()
  function() {
    riskRegression::ate(
      event = coxph(Surv(time, event) ~ a * (x1 + x2), d, x = TRUE, y = TRUE),
      censor = coxph(Surv(time, event == 0) ~ strata(a), d, x = TRUE, y = TRUE),
      treatment = glm(a ~ 1, binomial, d),
      data = d, times = 2, estimator = "AIPTW", verbose = FALSE
    )
  }
}

binreg <- function() {
  d <- trial()
  library(mets)
  function() {
    binregATE(Event(time, event) ~ a * (x1 + x2), d,
      cause = 1, time = 2, treat.model = a ~ 1, cens.model = ~ strata(a)
    )
  }
}

robust_cox <- function() {
  d <- trial()
  function() coxph(Surv(time, event) ~ a, d, ties = "breslow", robust = TRUE)
}

boundaries <- function() {
  function() rpact::getDesignGroupSequential(kMax = 5, alpha = 0.025, typeOfDesign = "asOF")
}

write_rds <- function() {
  set.seed(1)
  rows <- 10000
  labels <- function() sample(paste("Week", 0:24), rows, replace = TRUE)
  d <- data.frame(USUBJID = sprintf("01-%05d", seq_len(rows)), replicate(49, labels()))
  d$AVAL <- runif(rows)
  function() saveRDS(d, arguments[2])
}

read_rds <- function() {
  function() readRDS(arguments[2])
}

work <- get(arguments[1])()
invisible(work())
cat(min(replicate(3, system.time(work())[["elapsed"]])), "\n")
