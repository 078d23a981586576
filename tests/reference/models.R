# The group models in lmerTest and emmeans. Writes models.json.
suppressMessages({ library(lmerTest); library(emmeans); library(jsonlite) })
emm_options(lmer.df = "satterthwaite", msg.interaction = FALSE)
precise <- lmerControl(optimizer = "bobyqa", check.conv.singular = "ignore")

pac_model <- function(file) {
  data <- read.delim(file)
  data$stage <- factor(data$stage, c("REM", "N1", "N2", "N3"))
  data$zone <- factor(data$zone, c("NoZ", "EIZ", "SOZ"))
  powers <- seq(0, 2, 0.5)
  fits <- lapply(powers, function(power) {
    data$weight <- (data$seconds / 100)^power
    lmer(outcome ~ stage * zone + (1 | participant) + (1 | participant:stage) +
      (1 | participant:zone) + (1 | participant:channel), data, weights = weight, control = precise)
  })
  best <- which.min(sapply(fits, REMLcrit))
  differences <- function(formula) {
    table <- as.data.frame(pairs(emmeans(fits[[best]], formula), reverse = TRUE))
    within <- if (names(table)[2] == "estimate") "all" else table[[2]]
    cbind(within, table[c("contrast", "estimate", "SE", "df", "p.value")])
  }
  list(
    power = powers[best],
    tests = as.data.frame(anova(fits[[best]])),
    contrasts = do.call(rbind, lapply(c(~stage, ~zone, ~ stage | zone, ~ zone | stage), differences))
  )
}

effects <- function(formula, data) {
  fit <- lmer(formula, data, control = precise)
  fixed <- var(drop(model.matrix(fit) %*% fixef(fit)))
  list(
    coefficients = as.data.frame(coef(summary(fit))),
    r2_marginal = fixed / (fixed + sum(as.data.frame(VarCorr(fit))$vcov))
  )
}

kcs <- read.delim("kcs.tsv")
kcs$region <- relevel(factor(kcs$region), "orbitofrontal")
profile <- MASS::boxcox(interval ~ 1, data = kcs, lambda = seq(-2, 2, 0.05), plotit = FALSE)
lambda <- profile$x[which.max(profile$y)]
kcs$transformed <- if (abs(lambda) < 1e-9) log(kcs$interval) else (kcs$interval^lambda - 1) / lambda

delays <- read.delim("delays.tsv")
means <- aggregate(cbind(delay, distance) ~ participant + anterior + posterior, delays, mean)

write_json(list(
  made_with = sapply(c("lme4", "lmerTest", "emmeans"), function(x) paste(x, packageVersion(x))),
  pac = pac_model("pac.tsv"),
  pac_uncoupled = pac_model("pac_uncoupled.tsv"),
  amplitude = effects(log(amplitude) ~ region + (1 | participant / channel), kcs),
  box_cox = lambda,
  interval = effects(transformed ~ region + (1 | participant / channel), kcs),
  pair = effects(delay ~ distance + (1 | participant), means),
  event = effects(delay ~ distance + (1 | participant) + (1 | participant:anterior:posterior), delays)
), "models.json", digits = I(7), auto_unbox = TRUE, pretty = TRUE, dataframe = "columns")
