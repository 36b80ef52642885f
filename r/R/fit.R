conformal <- function(formula, data, ..., strata = NULL, groups = NULL) {
  if (is.data.frame(formula) && inherits(data, "formula")) {  # as a pipe gives them
    swapped <- formula
    formula <- data
    data <- swapped
  }
  data <- check_frame(data, "data")
  strata <- name_or_value(substitute(strata), data, parent.frame())
  groups <- name_or_value(substitute(groups), data, parent.frame())
  design <- design_of(formula, data, left_out = if (is_column_name(groups)) groups)
  y <- responses_of(values_of(design$responses, design, data))
  x <- as_table(rows_of(values_of(design$predictors, design, data), y$rows))
  labels <- given(
    strata = column_or_values(strata, data, "strata"),
    groups = column_or_values(groups, data, "groups")
  )
  arguments <- list(
    x = x, y = y$table, settings = as_settings(...),
    by_row = by_row(labels, nrow(data), y$rows)
  )
  new_fit(
    in_python("fit", arguments, y$rows), "conformal",
    design = design, responses = y$classes, n_rows = length(y$rows), columns = unlist(x$names),
    strata = if (is_column_name(strata)) strata
  )
}

conformal_lasso <- function(x, y, ..., strata = NULL) {
  x <- check_matrix(x, "x")
  y <- lasso_responses(y, x)
  if ("lambda" %in% ...names()) {
    stop("The penalty is named alpha here, as in scikit-learn. Rename lambda.", call. = FALSE)
  }
  arguments <- list(
    x = as_matrix(x[y$rows, , drop = FALSE]), y = y$table, settings = as_settings(...),
    by_row = by_row(given(strata = strata), nrow(x), y$rows)
  )
  new_fit(
    in_python("fit", arguments, y$rows), "conformal_lasso",
    responses = y$classes, n_rows = length(y$rows), n_columns = ncol(x), columns = colnames(x)
  )
}

lasso_responses <- function(y, x, classes = NULL) {
  if (NROW(y) != nrow(x)) {
    stop("y must have one value for each of the ", nrow(x), " rows.", call. = FALSE)
  }
  responses_of(list(y = y), classes)
}

coef.conformal_lasso <- function(object, ...) {
  names <- if (is.null(object$columns)) paste0("x", seq_len(object$n_columns)) else object$columns
  found <- in_python("describe", list(model = model_of(object)))
  stats::setNames(from_bytes(found$coef), c("(Intercept)", names))
}

summary.conformal_fit <- function(object, ...) {
  found <- in_python("describe", list(model = model_of(object)))
  if (inherits(object, "conformal_lasso")) {
    table <- data.frame(column = names(coef(object)), coefficient = unname(coef(object)))
    table <- table[table$coefficient != 0, ]
    note <- paste0("The penalty is ", signif(found$alpha, 3), ". These coefficients are not zero.")
  } else {
    table <- data.frame(
      column = object$columns, kind = unlist(found$kind), gaps = from_bytes(found$gaps),
      importance = from_bytes(found$importance)
    )
    table <- table[order(-table$importance), ]
    note <- paste0(
      "The pilot has ", found$pilot, " rows. This is how the columns were read, and how much each ",
      "matters for ", names(object$responses)[1], "."
    )
  }
  rownames(table) <- NULL
  parts <- list(title = title_of(object), note = note, bound = found$bound, columns = table)
  structure(parts, class = "summary.conformal_fit")
}

title_of <- function(fit) {
  is_lasso <- inherits(fit, "conformal_lasso")
  paste0(
    if (is_lasso) "Full conformal Lasso for " else "Conformal intervals for ",
    paste(names(fit$responses), collapse = ", "), ", from ", fit$n_rows, " rows of ",
    if (is_lasso) fit$n_columns else length(fit$columns), " columns."
  )
}

print.conformal_fit <- function(x, ...) {
  writeLines(strwrap(title_of(x)))
  invisible(x)
}

print.summary.conformal_fit <- function(x, ...) {
  bound <- if (is.null(x$bound)) "No coverage is proven for these settings." else
    paste0("At the level 0.9, the proven coverage is ", signif(x$bound, 3), ".")
  writeLines(c(strwrap(paste(x$title, bound, x$note)), ""))
  print(x$columns, digits = 3, row.names = FALSE)
  invisible(x)
}
