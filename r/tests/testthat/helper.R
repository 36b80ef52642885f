# Runs Python's own API on files, without the bridge, and reads back the array `found`.
from_python <- function(code, ...) {
  folder <- tempfile()
  dir.create(folder)
  tables <- list(...)
  for (name in names(tables)) {
    write.csv(tables[[name]], file.path(folder, name), row.names = FALSE, fileEncoding = "UTF-8")
  }
  writeLines(c(
    "import os, sys, cdconf, numpy as np, pandas as pd", "os.chdir(sys.argv[1])",
    "read = pd.read_csv", code,
    "np.savetxt('found', found)"
  ), script <- file.path(folder, "script.py"))
  python <- reticulate::py_config()$python
  stopifnot(system2(python, shQuote(c("-W", "ignore", script, folder))) == 0)
  unname(as.matrix(read.table(file.path(folder, "found"))))
}

ends <- function(found) {
  unname(as.matrix(found[c(".pred_lower", ".pred_upper")]))
}

# Each kind of column has gaps. The times cross a change to summer time.
every_kind <- function(n) {
  k <- seq_len(n)
  data <- data.frame(
    number = round(sin(k), 4), whole = k %% 7L, flag = k %% 3 == 0,
    text = c("Oak", "Ash", "Elm")[k %% 3 + 1], code = factor(k %% 4),
    grade = factor(k %% 5 %% 3, labels = c("low", "mid", "high"), ordered = TRUE),
    day = as.Date("2021-01-01") + (k * 37) %% 400,
    time = as.POSIXct("2021-03-01", tz = "Europe/Rome") + 3600 * ((k * 53) %% 1500),
    span = as.difftime((k * 11) %% 90, units = "mins")
  )
  hour <- as.integer(format(data$time, "%H"))
  y <- round(3 * data$number + data$whole + (hour > 11) + as.numeric(data$span) / 30 + cos(k^2), 4)
  for (place in seq_along(data)) {
    data[[place]][k %% 13 == place] <- NA
  }
  cbind(data, y = y)
}
