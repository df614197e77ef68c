# riskRegression's doubly robust difference in the first cause's risk, for a file and a horizon.
# Prints the processor time of its fastest run, its estimate and its standard error.
suppressMessages({library(survival); library(prodlim); library(riskRegression)})
source("benchmarks/measuring.R")
tau <- as.numeric(commandArgs(TRUE)[2])

work <- function(trial) {
  event <- CSC(Hist(time, event) ~ strata(a) + a:(x1 + x2), trial)
  censoring <- coxph(Surv(time, event == 0) ~ strata(a) + a:(x1 + x2), trial, x = TRUE, y = TRUE)
  treatment <- glm(a ~ x1 + x2, binomial, trial)
  fit <- ate(event, treatment = treatment, censor = censoring, data = trial, times = tau, cause = 1,
             estimator = "AIPTW", se = TRUE, known.nuisance = TRUE, verbose = FALSE)
  c(fit$diffRisk$estimate, fit$diffRisk$se)
}

measure(work, read.csv(commandArgs(TRUE)[1]))
