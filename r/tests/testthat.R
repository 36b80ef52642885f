library(testthat)
library(cdconf)

test_check("cdconf")
