# The group models in lmerTest, emmeans, nlme and afex. Writes models.json.
suppressMessages({ library(lmerTest); library(emmeans); library(jsonlite) })
emm_options(lmer.df = "satterthwaite", msg.interaction = FALSE)
precise <- lmerControl(optimizer = "bobyqa", check.conv.singular = "ignore")

differences <- function(fit, formula) {
  table <- as.data.frame(pairs(emmeans(fit, formula), reverse = TRUE))
  within <- if (names(table)[2] == "estimate") "all" else table[[2]]
  cbind(within, table[c("contrast", "estimate", "SE", "df", "p.value")])
}

read_pac <- function(file) {
  data <- read.delim(file)
  data$stage <- factor(data$stage, c("REM", "N1", "N2", "N3"))
  data$zone <- factor(data$zone, c("NoZ", "EIZ", "SOZ"))
  data
}

pac_model <- function(file) {
  data <- read_pac(file)
  powers <- seq(0, 2, 0.5)
  fits <- lapply(powers, function(power) {
    data$weight <- (data$seconds / 100)^power
    lmer(outcome ~ stage * zone + (1 | participant) + (1 | participant:stage) +
      (1 | participant:zone) + (1 | participant:channel), data, weights = weight, control = precise)
  })
  best <- which.min(sapply(fits, REMLcrit))
  fit <- fits[[best]]
  list(
    power = powers[best],
    tests = as.data.frame(anova(fit)),
    contrasts = do.call(rbind, lapply(c(~stage, ~zone, ~ stage | zone, ~ zone | stage), differences, fit = fit)),
    zone_within_stage = as.data.frame(joint_tests(fit, by = "stage"))[c("stage", "F.ratio")]
  )
}

# The paper's ANOVA: a missing stage from the nearest channel, then its post hoc tests.
paper_anova <- function(data, places) {
  wide <- reshape(data[names(data) != "seconds"], direction = "wide", timevar = "stage",
    idvar = c("participant", "channel", "zone"))
  wide <- merge(wide, places)
  distances <- as.matrix(dist(wide[c("x", "y", "z")]))
  for (column in grep("^outcome", names(wide))) {
    known <- !is.na(wide[[column]])
    for (row in which(!known)) wide[row, column] <- wide[known, column][which.min(distances[row, known])]
  }
  long <- do.call(rbind, lapply(levels(data$stage), function(stage) data.frame(
    id = seq_len(nrow(wide)), zone = wide$zone, stage, outcome = wide[[paste0("outcome.", stage)]]
  )))
  long$stage <- factor(long$stage, levels(data$stage))
  afex::afex_options(emmeans_model = "univariate", correction_aov = "none", include_aov = TRUE)
  ez <- function(rows, ...) suppressMessages(afex::aov_ez("id", "outcome", rows, ...))
  whole <- ez(long, between = "zone", within = "stage")
  parts <- c(
    lapply(split(long, long$zone), ez, within = "stage"),
    lapply(split(long, long$stage), ez, between = "zone")
  )
  within <- lapply(names(parts), function(level) {
    table <- differences(parts[[level]], if (level %in% levels(long$zone)) ~stage else ~zone)
    transform(table, within = level)
  })
  list(
    tests = as.data.frame(whole$anova_table)[c("stage", "zone", "zone:stage"), ],
    simple_effects = do.call(rbind, lapply(parts, function(part) as.data.frame(part$anova_table))),
    contrasts = do.call(rbind, c(lapply(c(~stage, ~zone), differences, fit = whole), within))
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
within_slope <- function(rows) coef(lm(delay ~ distance + participant, rows))[["distance"]]
left_out <- sapply(unique(means$participant), function(p) within_slope(means[means$participant != p, ]))

write_json(list(
  made_with = sapply(c("lme4", "lmerTest", "emmeans", "nlme", "afex"), function(x) paste(x, packageVersion(x))),
  pac = pac_model("pac.tsv"),
  pac_uncoupled = pac_model("pac_uncoupled.tsv"),
  anova = paper_anova(read_pac("pac.tsv"), read.delim("places.tsv")),
  amplitude = effects(log(amplitude) ~ region + (1 | participant / channel), kcs),
  box_cox = lambda,
  interval = effects(transformed ~ region + (1 | participant / channel), kcs),
  interval_paper = effects(transformed ~ region + (1 | participant), kcs),
  event_paper = effects(delay ~ distance + (1 | participant), delays),
  event_paper_nlme = unname(nlme::fixef(nlme::lme(delay ~ distance, delays, ~ 1 | participant))),
  by_patient = c(within_slope(means), sd(left_out) * (length(left_out) - 1) / sqrt(length(left_out))),
  correlations = c(cor(delays$distance, delays$delay), cor(delays$distance, abs(delays$delay))),
  pair = effects(delay ~ distance + (1 | participant), means),
  event = effects(delay ~ distance + (1 | participant) + (1 | participant:anterior:posterior), delays)
), "models.json", digits = I(7), auto_unbox = TRUE, pretty = TRUE, dataframe = "columns")
