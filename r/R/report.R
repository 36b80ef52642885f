conformal_report <- function(fit, newdata, y = NULL, level = 0.9, by = NULL, side = "both",
                             strata = NULL, assurance = NULL, plot = NULL) {
  if (inherits(fit, "conformal")) {
    newdata <- check_frame(newdata, "newdata")
    if (!is.null(y)) {
      stop("This fit takes its responses from newdata, so leave out y.", call. = FALSE)
    }
    y <- responses_of(values_of(fit$design$responses, fit$design, newdata), fit$responses)
    labels <- given(
      strata = test_strata(fit, newdata, strata), by = column_or_values(by, newdata, "by")
    )
  } else if (inherits(fit, "conformal_lasso")) {
    newdata <- check_matrix(newdata, "newdata")
    y <- lasso_responses(y, newdata, fit$responses)
    labels <- given(strata = strata, by = by)
  } else {
    stop("fit must come from conformal() or conformal_lasso().", call. = FALSE)
  }
  arguments <- given(
    model = model_of(fit), x = test_rows(fit, newdata, y$rows), y = y$table,
    level = check_level(level), options = given(side = side, assurance = assurance),
    by_row = by_row(labels, nrow(newdata), y$rows), plot = if (!is.null(plot)) path.expand(plot)
  )
  arguments$by_name <- if (is_column_name(by)) by
  found <- in_python("report", arguments, y$rows)
  columns <- lapply(found$table, from_bytes)
  table <- data.frame(slice = unlist(found$slices), columns, check.names = FALSE)
  table$is_short <- table$is_short == 1
  parts <- list(coverage = table$coverage[1], table = table, text = found$text)
  structure(parts, class = "conformal_report")
}

print.conformal_report <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

as.data.frame.conformal_report <- function(x, ...) {
  x$table
}
