# One peer on stroke2000.csv. Prints the processor time of its fastest run, its estimate and its standard error.
peer <- commandArgs(TRUE)[1]
suppressMessages({library(survival); library(peer, character.only = TRUE)})
source("benchmarks/measuring.R")

work <- list(
  mets = function(trial) {
    fit <- resmeanATE(Event(time, event) ~ a + w1 + w2 + w3 + w4 + w5, data = trial, time = 180, model = "lin",
                      treat.model = a ~ w1 + w2 + w3 + w4 + w5, cens.model = ~ strata(a))
    c(fit$difriskDR, fit$se.difriskDR)
  },
  riskRegression = function(trial) {
    event <- coxph(Surv(time, event) ~ strata(a) + a:(w1 + w2 + w3 + w4 + w5), trial, x = TRUE, y = TRUE)
    censoring <- coxph(Surv(time, event == 0) ~ strata(a) + a:(w1 + w2 + w3 + w4 + w5), trial, x = TRUE, y = TRUE)
    treatment <- glm(a ~ w1 + w2 + w3 + w4 + w5, binomial, trial)
    fit <- ate(event, treatment = treatment, censor = censoring, data = trial, times = 180,
               estimator = "AIPTW", se = TRUE, known.nuisance = TRUE, verbose = FALSE)
    c(fit$diffRisk$estimate, fit$diffRisk$se)
  }
)[[peer]]

measure(work, read.csv("examples/data/stroke2000.csv"))
