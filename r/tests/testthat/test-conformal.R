skip_if_not(conformal_available() || nzchar(Sys.getenv("CDCONF_REQUIRE_PYTHON")))

data <- every_kind(220)
fit <- conformal(y ~ ., data[1:200, ], random_state = 1)
new <- data[201:220, ]

test_that("every kind of column gives Python's intervals, with and without a pilot", {
  written <- transform(data, time = as.numeric(time), span = as.numeric(span))
  for (n in c(60, 200)) {
    expected <- from_python(c(
      "X = read('data')", "y = X.pop('y')", "X['flag'] = X['flag'].astype('boolean')",
      "X['code'] = X['code'].astype('Int64').astype('string').astype('category')",
      "X['grade'] = pd.Categorical(X['grade'], ['low', 'mid', 'high'], ordered=True)",
      "X['day'], X['span'] = pd.to_datetime(X['day']), pd.to_timedelta(X['span'], 'min')",
      "X['time'] = pd.to_datetime(X['time'], unit='s', utc=True).dt.tz_convert('Europe/Rome')",
      sprintf("model = cdconf.ConformalTabular(random_state=1).fit(X[:%d], y[:%d])", n, n),
      "found = np.c_[model.predict(X[200:]), model.predict_interval(X[200:], 0.8)]"
    ), data = written)
    found <- predict(conformal(y ~ ., data[1:n, ], random_state = 1), new, level = 0.8)
    expect_named(found, c(".pred", ".pred_lower", ".pred_upper"))
    expect_equal(unname(as.matrix(found)), expected, tolerance = 1e-10)
  }
})

test_that("a row means the same in another unit, zone, order or set of levels", {
  other <- droplevels(new[3, rev(names(new))])
  units(other$span) <- "hours"
  attr(other$time, "tzone") <- "Asia/Tokyo"
  expect_equal(ends(suppressWarnings(predict(fit, other))), ends(predict(fit, new)[3, ]))
  expect_equal(nrow(predict(fit, new[0, ])), 0)
})

test_that("a fit survives saveRDS", {
  saveRDS(fit, file <- tempfile())
  expect_equal(predict(readRDS(file), new), predict(fit, new))
})

test_that("a formula picks and transforms columns, and takes none from the workspace", {
  some <- conformal(y ~ exp(number) + whole + text - text, data[1:60, ])
  expect_equal(summary(some)$columns$column |> sort(), c("exp(number)", "whole"))
  expect_equal(nrow(predict(some, new[c("number", "whole")])), 20)
  whole <- 1:20
  expect_error(predict(some, new["number"]), "lacks the column 'whole'")
  expect_warning(conformal(y ~ scale(number), data[1:30, ]), "voids the guarantee")
  expect_warning(conformal(y ~ I(y - mean(y) > 0), data[1:30, ]), "voids the guarantee")
  expect_error(conformal(y ~ . - Whole, data), "no column 'Whole'")
  power <- 2
  squared <- data[1:30, ] |> conformal(y ~ I(number^power))
  expected <- predict(squared, new)
  power <- 3
  expect_equal(predict(squared, new), expected)
})

test_that("several responses, and responses that are times, keep their names and classes", {
  expect_message(joint <- conformal(cbind(y, span) ~ number + whole, data), "17 of 220 rows")
  found <- predict(joint, new)
  expect_equal(names(found)[c(1, 6)], c(".pred_y", ".pred_upper_span"))
  expect_equal(units(found$.pred_upper_span), "mins")
})

test_that("strata, groups, limits, sides and assurance reach Python", {
  data$half <- rep(c("a", "b"), 110)
  data$id <- seq_len(220) %/% 2
  own <- conformal(y ~ number + whole, data, strata = "half", groups = id, limits = c(NA, 30))
  found <- predict(own, data[1:2, ], level = 0.5, side = "lower", assurance = 0.6)
  expect_equal(found$.pred_upper, c(30, 30))
  expect_warning(predict(own, data[1, ], strata = "c"), "whole line")
})

test_that("Python's warnings and errors become R's, each time, with R's row numbers", {
  far <- transform(new, number = 1e6)
  expect_warning(predict(fit, far), "Column 'number'")
  expect_warning(predict(fit, far), "Column 'number'")
  data$y[1] <- NA
  data$number[5] <- Inf
  expect_error(suppressMessages(conformal(y ~ ., data)), "row 5")
  expect_error(conformal(y ~ whole, new, pilott = 1), "pilott")
  expect_error(conformal(y ~ whole, new, weights = number), "no argument 'weights'")
  expect_error(conformal(text ~ whole, new), "must be one column of numbers")
  expect_error(predict(fit, new, level = 90), "between 0 and 1")
  expect_error(predict(fit, new, interval = "prediction"), "no argument 'interval'")
})

test_that("the report counts what predict gives", {
  found <- predict(fit, new)
  report <- conformal_report(fit, new, by = new$whole %in% 1:3)
  expect_equal(report$coverage, mean(found$.pred_lower <= new$y & new$y <= found$.pred_upper))
  expect_equal(as.data.frame(report)$width[1], mean(found$.pred_upper - found$.pred_lower))
  expect_output(print(report), "Coverage")
  expect_output(print(fit), "200 rows of 9 columns")
  expect_output(print(summary(fit)), "proven coverage is 0.9")
})

test_that("a Python without cdconf gets the fix", {
  script <- "tryCatch(cdconf::conformal(mpg ~ ., mtcars), error = function(e) cat(e$message))"
  python <- paste0("RETICULATE_PYTHON=", tempfile())
  said <- system2(file.path(R.home("bin"), "Rscript"), c("-e", shQuote(script)), TRUE, env = python)
  expect_match(paste(said, collapse = " "), "pip install")
})
