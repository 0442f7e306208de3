# Writes multcomp.json: Dunnett's one-sided comparisons with dose 0 on fixed made-up data.
# Run from this folder: Rscript multcomp.R
suppressMessages(library(multcomp))
set.seed(1)
dose <- rep(0:4, times = c(14, 9, 11, 8, 12))
y <- round(c(0, 0.5, 0.9, 1.1, 0.2)[dose + 1] + rnorm(length(dose)), 2)
model <- lm(y ~ factor(dose))
tests <- glht(parm(coef(model)[-1], vcov(model)[-1, -1]), linfct = diag(4), alternative = "greater")
precise <- GenzBretz(maxpts = 5e7, abseps = 1e-7)
quantile <- qmvnorm(0.975, corr = cov2cor(vcov(tests)), algorithm = Miwa(), ptol = 1e-8)$quantile
result <- list(
  source = paste("R multcomp", packageVersion("multcomp"), "by multcomp.R"),
  estimate = unname(coef(tests)),
  cov = unname(vcov(tests)),
  single_step = as.numeric(summary(tests, adjusted("single-step", algorithm = precise))$test$pvalues),
  step_down = as.numeric(summary(tests, adjusted("free", algorithm = precise))$test$pvalues),
  lower = unname(confint(tests, calpha = -quantile)$confint[, "lwr"])
)
writeLines(jsonlite::toJSON(result, digits = 12, auto_unbox = TRUE, pretty = TRUE), "multcomp.json")
