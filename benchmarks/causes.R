# riskRegression's doubly robust difference in the first cause's risk, for a file and a horizon.
# Prints the processor time of its fastest run, its estimate and its standard error.
suppressMessages({library(survival); library(prodlim); library(riskRegression)})
trial <- read.csv(commandArgs(TRUE)[1])
tau <- as.numeric(commandArgs(TRUE)[2])
trial$a <- factor(trial$arm)
# Half a week puts censorings after the events of their week.
trial$time <- trial$time + 0.5 * (trial$event == 0)

work <- function() {
  event <- CSC(Hist(time, event) ~ strata(a) + a:(x1 + x2), trial)
  censoring <- coxph(Surv(time, event == 0) ~ strata(a) + a:(x1 + x2), trial, x = TRUE, y = TRUE)
  treatment <- glm(a ~ x1 + x2, binomial, trial)
  fit <- ate(event, treatment = treatment, censor = censoring, data = trial, times = tau, cause = 1,
             estimator = "AIPTW", se = TRUE, known.nuisance = TRUE, verbose = FALSE)
  c(fit$diffRisk$estimate, fit$diffRisk$se)
}

seconds <- Inf
for (repetition in 1:3) {
  used <- system.time(work())
  seconds <- min(seconds, used[["user.self"]] + used[["sys.self"]])
}
# As in peers.R, it is timed on the data as they are, and its answer is taken with the ties broken.
trial$time <- trial$time - seq_len(nrow(trial)) * 1e-5
answer <- work()
cat(sprintf("[%.4f, %.8f, %.8f]\n", seconds, answer[1], answer[2]))
