skip_if_not(conformal_available() || nzchar(Sys.getenv("CDCONF_REQUIRE_PYTHON")))

x <- as.matrix(mtcars[-1])
y <- mtcars$mpg
fit <- conformal_lasso(x[-(1:3), ], y[-(1:3)], alpha = 0.5, grid = 50)

test_that("a dense matrix gives Python's intervals", {
  expected <- from_python(c(
    "X = read('cars').to_numpy()",
    "model = cdconf.ConformalLasso(alpha=0.5, grid=50).fit(X[3:, 1:], X[3:, 0])",
    "found = model.predict_interval(X[:3, 1:])"
  ), cars = mtcars)
  expect_equal(ends(predict(fit, x[1:3, ])), expected, tolerance = 1e-10)
})

test_that("sparse matrices of any class give the dense one's", {
  skip_if_not_installed("Matrix")
  sparse <- Matrix::Matrix(x, sparse = TRUE)
  own <- conformal_lasso(methods::as(sparse[-(1:3), ], "TsparseMatrix"), y[-(1:3)], alpha = 0.5,
                         grid = 50)
  expect_equal(predict(own, sparse[1:3, ]), predict(fit, x[1:3, ]), tolerance = 1e-6)
})

test_that("columns are matched by name", {
  expect_equal(predict(fit, x[1:3, 10:1]), predict(fit, x[1:3, ]))
  expect_error(predict(fit, x[1:3, -2]), "such as 'disp'")
  expect_true("wt" %in% summary(fit)$columns$column)
  expect_equal(sum(coef(fit) * c(1, x[1, ])), predict(fit, x[1:2, ])$.pred[1])
})

test_that("an integer NA is an error, and no number", {
  whole <- matrix(seq_len(60) %% 7L, 30)
  whole[4, 2] <- NA
  expect_error(conformal_lasso(whole, seq_len(30)), "has a missing value")
  expect_error(predict(fit, x[1, ]), "drop = FALSE")
})

test_that("the report takes the responses apart", {
  expect_equal(conformal_report(fit, x[1:3, ], y[1:3])$table$rows[1], 3)
})
