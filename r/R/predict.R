predict.conformal <- function(object, newdata, level = 0.9, ..., side = "both", strata = NULL,
                              assurance = NULL) {
  refuse_others(...)
  newdata <- check_frame(if (!missing(newdata)) newdata, "newdata")
  options <- given(side = side, assurance = assurance)
  answers(object, test_rows(object, newdata), nrow(newdata), level, options,
          given(strata = test_strata(object, newdata, strata)))
}

predict.conformal_lasso <- function(object, newdata, level = 0.9, ..., side = "both",
                                    strata = NULL) {
  refuse_others(...)
  newdata <- check_matrix(if (!missing(newdata)) newdata, "newdata")
  answers(object, test_rows(object, newdata), nrow(newdata), level, list(side = side),
          given(strata = strata))
}

refuse_others <- function(...) {
  if (...length()) {
    stop("predict() has no argument '", c(names(list(...)), "")[1], "'. See ?predict.conformal.",
         call. = FALSE)
  }
}

check_level <- function(level) {
  if (!(is.numeric(level) && length(level) == 1 && isTRUE(level > 0 && level < 1))) {
    stop("level must be one number between 0 and 1, such as 0.9.", call. = FALSE)
  }
  as.double(level)
}

test_rows <- function(fit, newdata, rows = seq_len(nrow(newdata))) {
  if (inherits(fit, "conformal")) {
    return(as_table(rows_of(values_of(fit$design$predictors, fit$design, newdata), rows)))
  }
  names <- fit$columns
  if (!is.null(names) && !is.null(colnames(newdata)) && !identical(names, colnames(newdata))) {
    if (anyDuplicated(names) || !all(names %in% colnames(newdata))) {
      stop("newdata must have the training columns' names, such as '",
           c(setdiff(names, colnames(newdata)), names)[1], "'.", call. = FALSE)
    }
    newdata <- newdata[, names, drop = FALSE]
  }
  as_matrix(newdata[rows, , drop = FALSE])
}

test_strata <- function(fit, newdata, strata) {
  if (is.null(strata) || nrow(newdata) > 1) {
    strata <- column_or_values(if (is.null(strata)) fit$strata else strata, newdata, "strata")
  } else if (is_column_name(strata) && strata %in% names(newdata)) {
    strata <- newdata[[strata]]
  }
  strata
}

answers <- function(fit, x, n_rows, level, options, labels) {
  arguments <- list(
    model = model_of(fit), x = x, level = check_level(level), options = options,
    by_row = by_row(labels, n_rows)
  )
  numbers <- if (n_rows) from_bytes(in_python("predict", arguments, seq_len(n_rows))) else numeric()
  k <- length(fit$responses)
  by_column <- matrix(numbers, n_rows, 3 * k, byrow = TRUE)
  columns <- lapply(seq_len(3 * k), function(place) {
    as_response(by_column[, place], fit$responses[[(place + 2) %/% 3]])
  })
  suffixes <- if (k > 1) paste0("_", names(fit$responses)) else ""
  names(columns) <- outer(c(".pred", ".pred_lower", ".pred_upper"), suffixes, paste0)
  data.frame(columns, check.names = FALSE)
}

as_response <- function(numbers, example) {
  if (inherits(example, c("Date", "POSIXct", "difftime"))) {
    attributes(numbers) <- attributes(example)
  }
  numbers
}
