# Print the seconds that each of several default fits takes from R, start-up aside.
# Arguments: rows, seed, rounds.
given <- as.numeric(commandArgs(trailingOnly = TRUE))
data <- proxstat::simulate_scenario(7, given[1], seed = given[2])
fit <- function(rows) proxstat::proximal_regime(rows, "y", "a", c("x1", "x2"), "z", "w", seed = 0)
invisible(fit(head(data, 1000)))
cat(replicate(given[3], system.time(fit(data))[["elapsed"]]), "\n")
