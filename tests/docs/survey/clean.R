# Drops the answers that cannot be right. The survey is invented.
source("R/helpers.R")

survey <- read.csv("data/raw/survey.csv")
write.csv(survey[plausible(survey), ], "data/clean.csv", row.names = FALSE)
