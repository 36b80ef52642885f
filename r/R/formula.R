# What a formula makes of a data frame.

check_frame <- function(data, name) {
  if (is.matrix(data) && !is.null(colnames(data))) {
    data <- as.data.frame(data, stringsAsFactors = FALSE)
  }
  if (!is.data.frame(data)) {
    stop(name, " must be a data frame.", call. = FALSE)
  }
  if (anyDuplicated(names(data))) {
    stop(name, " has several columns '", names(data)[anyDuplicated(names(data))], "'. Rename ",
         "them.", call. = FALSE)
  }
  data
}

# The expressions for the responses and the predictors, and the columns that they need.
design_of <- function(formula, data, left_out) {
  if (!inherits(formula, "formula") || length(formula) != 3) {
    stop("formula must have a response, as price ~ . has.", call. = FALSE)
  }
  others <- setdiff(all.vars(formula), c(".", names(data)))
  is_known <- vapply(others, exists, NA, envir = environment(formula))
  if (!all(is_known)) {
    stop("data has no column '", others[!is_known][1], "'. Check its spelling.", call. = FALSE)
  }
  # A constant from the workspace is kept, since that may change or be gone.
  constants <- mget(others, environment(formula), inherits = TRUE)
  kept <- list2env(constants, parent = environment(formula))
  terms <- stats::terms(formula, data = data[setdiff(names(data), left_out)])
  if (!is.null(attr(terms, "offset")) || !length(attr(terms, "term.labels"))) {
    stop("formula must have predictors, and no offset.", call. = FALSE)
  }
  is_used <- rowSums(attr(terms, "factors")) > 0 & seq_len(nrow(attr(terms, "factors"))) > 1
  written <- as.list(attr(terms, "variables"))[-1][is_used]
  fitted <- lapply(written, function(each) {
    stats::makepredictcall(eval(each, data, environment(formula)), each)
  })
  for (each in Filter(is.call, written)) {
    warn_if_learned(each, data, kept)
  }
  left <- formula[[2]]
  is_joint <- is.call(left) && identical(left[[1]], quote(cbind))
  responses <- if (is_joint) as.list(left)[-1] else list(left)
  list(
    responses = named(responses), predictors = named(fitted, written),
    columns = names(data), environment = kept
  )
}

# A term that looks at one row at a time gives the same for half of the rows as it does among all.
warn_if_learned <- function(term, data, environment) {
  half <- seq_len(nrow(data) %/% 2)
  plain <- function(values) if (is.factor(values)) as.character(values) else as.vector(values)
  among_all <- rows_of(list(eval(term, data, environment)), half)[[1]]
  alone <- try(eval(term, data[half, , drop = FALSE], environment), silent = TRUE)
  if (!isTRUE(all.equal(plain(among_all), plain(alone)))) {
    warning(deparse1(term), " depends on the other rows, which voids the guarantee. Use the plain ",
            "columns.", call. = FALSE)
  }
}

named <- function(expressions, written = expressions) {
  texts <- vapply(written, function(each) {
    if (is.name(each)) as.character(each) else deparse1(each)
  }, "")
  is_named <- nzchar(names(written))
  texts[is_named] <- names(written)[is_named]
  stats::setNames(expressions, texts)
}

# A column that the training rows had must not be taken from the workspace instead.
values_of <- function(expressions, design, data) {
  needed <- intersect(unlist(lapply(expressions, all.vars)), design$columns)
  if (length(lacking <- setdiff(needed, names(data)))) {
    stop("newdata lacks the column '", lacking[1], "'. Add it.", call. = FALSE)
  }
  Map(function(expression, name) {
    values <- eval(expression, data, design$environment)
    if (NROW(values) != nrow(data)) {
      stop("'", name, "' must have a value for each of the ", nrow(data), " rows. Make it a ",
           "column of the data.", call. = FALSE)
    }
    values
  }, expressions, names(expressions))
}

rows_of <- function(columns, rows) {
  lapply(columns, function(each) if (is.matrix(each)) each[rows, , drop = FALSE] else each[rows])
}

# Responses as numbers, the rows that have them all, and an empty vector of each one's class.
responses_of <- function(columns, classes = NULL) {
  numbers <- Map(as_numbers, columns, names(columns), MoreArgs = list(classes = classes))
  is_kept <- !Reduce(`|`, lapply(numbers, is.na))
  if (!all(is_kept)) {
    message(sum(!is_kept), " of ", length(is_kept), " rows have no response, and are left out.")
  }
  list(
    table = as_table(rows_of(numbers, is_kept)), rows = which(is_kept),
    classes = lapply(columns, function(each) unname(each[0]))
  )
}

as_numbers <- function(values, name, classes) {
  is_time <- inherits(values, c("Date", "POSIXct", "difftime"))
  if (!any(is.numeric(values), is.logical(values), is_time) || NCOL(values) > 1) {
    stop("The response '", name, "' must be one column of numbers or times. Convert it, and give ",
         "several as cbind(a, b).", call. = FALSE)
  }
  if (inherits(classes[[name]], "difftime") && inherits(values, "difftime")) {
    units(values) <- units(classes[[name]])
  }
  as.double(values)
}

# An argument that names a column stands for it.
column_or_values <- function(value, data, name) {
  if (!is_column_name(value)) {
    return(value)
  }
  if (!value %in% names(data)) {
    stop(name, " names the column '", value, "', which the data lack.", call. = FALSE)
  }
  data[[value]]
}

# An argument's value, in which a column's bare name is its quoted one.
name_or_value <- function(expression, data, environment) {
  is_column <- is.name(expression) && as.character(expression) %in% names(data)
  if (is_column) as.character(expression) else eval(expression, environment)
}

is_column_name <- function(value) {
  is.character(value) && length(value) == 1
}
