# The paper's five methods on glmnet, written from its text. It has the entry points that the
# harness calls, so that the harness can be tested without the authors' script.

# Tests append other definitions of these two.
with_intercept <- function() FALSE
with_scaling <- function() FALSE

EY_X <- function(x) {
  signals <- head(x, 10)
  sum(signals * (1 + abs(signals)^-0.5)) / sqrt(10)
}

normal_band <- function(centre, deviation, miss) qnorm(c(miss, 2 - miss) / 2, centre, deviation)

PI_oracle <- function(features, response, row, mean_of, miss, noise) {
  normal_band(mean_of(row), noise, miss)
}

PI_parametric <- function(features, response, row, penalty, miss, noise) {
  model <- glmnet(features, response, lambda = penalty, intercept = FALSE, standardize = FALSE)
  kept <- predict(model, type = "nonzero")[[1]]
  triangle <- chol(crossprod(features[, kept, drop = FALSE]))
  leverage <- sum(backsolve(triangle, row[kept], transpose = TRUE)^2)
  normal_band(drop(predict(model, t(row))), noise * sqrt(1 + leverage), miss)
}

# One line for each grid point: its cell, and the band that its refit puts around the test row.
refit_table <- function(features, fitted_on, scored_on, row, penalty, miss, points) {
  stacked <- rbind(features, row)
  last <- nrow(stacked)
  bands <- vapply(points, function(point) {
    model <- glmnet(stacked, append(fitted_on, point), lambda = penalty,
                    intercept = with_intercept(), standardize = with_scaling())
    predictions <- drop(predict(model, stacked))
    scores <- c(abs(scored_on - predictions[-last]), Inf)
    predictions[last] + c(-1, 1) * quantile(scores, 1 - miss, type = 1, names = FALSE)
  }, numeric(2))
  half <- mean(diff(points)) / 2
  data.frame(point = points, left = points - half, right = points + half,
             low = bands[1, ], high = bands[2, ])
}

nearest <- function(values, points) {
  midpoints <- head(points, -1) + diff(points) / 2
  points[1 + findInterval(values, midpoints, left.open = TRUE)]
}

hull <- function(pieces) c(min(pieces$left, Inf), max(pieces$right, -Inf))

accepted_cells <- function(cells) hull(subset(cells, low <= point & point <= high))

PI_approxCP <- function(features, response, row, penalty, miss, noise, points) {
  accepted_cells(refit_table(features, response, response, row, penalty, miss, points))
}

PI_CPDD <- function(features, response, row, penalty, miss, noise, points) {
  PI_approxCP(features, nearest(response, points), row, penalty, miss, noise, points)
}

PI_CPDM <- function(features, response, row, penalty, miss, noise, points) {
  cells <- refit_table(features, nearest(response, points), response, row, penalty, miss, points)
  hull(subset(transform(cells, left = pmax(left, low), right = pmin(right, high)), left <= right))
}

stop("The harness must run definitions only.")
