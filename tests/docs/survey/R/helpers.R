plausible <- function(survey) !is.na(survey$age) & survey$age <= 120
