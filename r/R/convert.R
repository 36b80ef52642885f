# R's vectors, as the plain lists that cdconf_bridge.py takes.

as_bytes <- function(numbers) {
  writeBin(as.vector(as.double(numbers)), raw(), endian = "little")
}

from_bytes <- function(bytes) {
  numbers <- readBin(bytes, "double", length(bytes) / 8, endian = "little")
  replace(numbers, is.nan(numbers), NA)
}

as_column <- function(values, name) {
  values <- if (inherits(values, "POSIXlt")) as.POSIXct(values) else values
  if (is.factor(values) || is.character(values)) {
    return(as_labels(values))
  }
  if (inherits(values, c("POSIXct", "Date", "difftime"))) {
    return(as_times(values, name))
  }
  if (!(is.numeric(values) || is.logical(values)) || NCOL(values) > 1) {
    stop("Column '", name, "' holds ", class(values)[1], " values. Make it numbers, text, a ",
         "factor or times.", call. = FALSE)
  }
  list(kind = "number", data = as_bytes(values))
}

as_labels <- function(values) {
  kind <- if (is.ordered(values)) "ordered" else if (is.factor(values)) "factor" else "text"
  texts <- enc2utf8(as.character(values))
  levels <- unique(if (is.factor(values)) enc2utf8(levels(values)) else texts)
  levels <- levels[!is.na(levels)]
  codes <- match(texts, levels)
  levels[!validUTF8(levels)] <- iconv(levels[!validUTF8(levels)], "latin1", "UTF-8")
  list(kind = kind, data = as_bytes(codes), levels = as.list(levels))
}

as_times <- function(values, name) {
  if (any(is.infinite(unclass(values)))) {
    stop("Column '", name, "' holds an infinite time. Make it NA.", call. = FALSE)
  }
  if (inherits(values, "difftime")) {
    return(list(kind = "duration", data = as_bytes(as.numeric(values, units = "secs"))))
  }
  if (inherits(values, "Date")) {
    return(list(kind = "date", data = as_bytes(86400 * as.numeric(values))))
  }
  zones <- c(attr(values, "tzone")[1], Sys.getenv("TZ"))
  zone <- if (any(nzchar(zones))) zones[nzchar(zones)][1] else suppressWarnings(Sys.timezone())
  list(kind = "time", data = as_bytes(values), zone = if (is.na(zone)) "UTC" else zone)
}

# `columns` is a named list, in which a matrix stands for its columns.
as_table <- function(columns) {
  flat <- list()
  for (name in names(columns)) {
    values <- columns[[name]]
    if (is.matrix(values) && ncol(values) > 1) {
      parts <- lapply(seq_len(ncol(values)), function(place) values[, place])
      flat[paste0(name, seq_along(parts))] <- parts
    } else {
      flat[[name]] <- values
    }
  }
  list(names = as.list(enc2utf8(names(flat))), columns = unname(Map(as_column, flat, names(flat))))
}

check_matrix <- function(x, name) {
  if (is.data.frame(x) && all(vapply(x, function(each) is.numeric(each) || is.logical(each), NA))) {
    x <- as.matrix(x)
  }
  if (!(inherits(x, "Matrix") || (is.matrix(x) && (is.numeric(x) || is.logical(x))))) {
    stop(name, " must be a dense or sparse matrix of numbers. For one row, use x[1, , drop = ",
         "FALSE], and for text or factors, use conformal().", call. = FALSE)
  }
  if (anyNA(x)) {
    stop(name, " has a missing value. Fill it in, or use conformal(), which takes them.",
         call. = FALSE)
  }
  x
}

as_matrix <- function(x) {
  shape <- as.list(as.double(dim(x)))
  if (!inherits(x, "sparseMatrix")) {
    return(list(shape = shape, data = as_bytes(as.matrix(x))))
  }
  for (class in c("CsparseMatrix", "generalMatrix", "dMatrix")) {
    x <- methods::as(x, class)
  }
  list(shape = shape, data = as_bytes(x@x), rows = as_bytes(x@i), starts = as_bytes(x@p))
}

# A named list without its NULLs. reticulate makes a dict only of a list that has names.
given <- function(...) {
  Filter(Negate(is.null), list(...))
}

as_settings <- function(...) {
  if ("weights" %in% ...names()) {  # as lm takes them, often by a column's bare name
    stop("There is no argument 'weights': all rows count alike. Leave it out.", call. = FALSE)
  }
  settings <- list(...)
  if (length(settings) && (is.null(names(settings)) || !all(nzchar(names(settings))))) {
    stop("Every further argument must have a name, as in pilot = 0.5.", call. = FALSE)
  }
  if (!all(is_plain <- vapply(settings, function(each) is.null(each) || is.atomic(each), NA))) {
    stop("There is no argument '", names(settings)[!is_plain][1], "' that takes such a value. ",
         "Leave it out.", call. = FALSE)
  }
  lapply(settings, function(value) {
    cells <- lapply(unname(as.list(value)), function(each) if (!is.na(each)) each)
    if (length(cells) == 1) cells[[1]] else if (length(cells)) cells
  })
}

# Arguments with a value for each of `n_rows` rows, of which `rows` are kept.
by_row <- function(arguments, n_rows, rows = seq_len(n_rows)) {
  Map(function(values, name) {
    if (length(values) != n_rows) {
      stop(name, " must have one value for each of the ", n_rows, " rows, or name one column.",
           call. = FALSE)
    }
    as_column(values[rows], name)
  }, arguments, names(arguments))
}
