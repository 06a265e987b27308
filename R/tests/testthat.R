library(testthat)
library(proxstat)

test_check("proxstat")
