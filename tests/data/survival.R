# Writes survival.csv, the values of R's survival package that the tests compare with.
# Run it from the project's root: Rscript tests/data/survival.R
library(survival)
out <- list()
keep <- function(name, values) out[[name]] <<- data.frame(name = name, value = sprintf("%.12g", values))

colon <- read.csv("examples/data/colon2.csv")
colon$weight <- 0.5 + (colon$id %% 7) / 3
colon$centre <- colon$id %% 41
times <- 1800 * c(1, 2, 4) / 4
curve <- function(name, fit) {
  at <- summary(fit, times = times)
  keep(paste(name, "survival"), at$surv)
  keep(paste(name, "se"), at$std.err)
}
curve("weighted", survfit(Surv(time, status) ~ arm, colon, weights = weight, robust = TRUE))
curve("clustered", survfit(Surv(time, status) ~ arm, colon, cluster = centre, robust = TRUE))
curve("both", survfit(Surv(time, status) ~ arm, colon, weights = weight, cluster = centre, robust = TRUE))
plain <- survfit(Surv(time, status) ~ arm, colon, conf.type = "log-log")
at <- summary(plain, times = 1800)
keep("log-log limits", c(at$lower, at$upper))
keep("median", summary(plain)$table[1, "median"])

visits <- subset(read.csv("examples/data/pbcseq.csv"), arm == 0)
visits$weight <- 0.5 + (visits$id %% 7) / 3
cox <- coxph(Surv(start, stop, death) ~ age + bili, visits, weights = weight, ties = "breslow")
keep("cox slopes", coef(cox))

treated <- subset(colon, arm == 1)
weibull <- survreg(Surv(time, status) ~ age + node4, treated, weights = weight)
linear <- predict(weibull, treated[1:3, ], type = "lp")
keep("weibull survival", 1 - psurvreg(1800, linear, weibull$scale))
keep("efron survival", summary(survfit(Surv(month, status) ~ 1, treated, stype = 2, ctype = 2), times = 60)$surv)

write.csv(do.call(rbind, out), "tests/data/survival.csv", row.names = FALSE, quote = FALSE)
