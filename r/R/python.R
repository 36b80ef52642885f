# Calls into Python, whose warnings and errors become R's own.

loaded <- new.env(parent = emptyenv())

bridge <- function() {
  if (is.null(loaded$bridge)) {
    folder <- system.file("python", package = "cdconf", mustWork = TRUE)
    loaded$bridge <- tryCatch(
      reticulate::import_from_path("cdconf_bridge", folder, delay_load = FALSE),
      error = function(error) stop(advice_on(error), call. = FALSE)
    )
  }
  loaded$bridge
}

advice_on <- function(error) {
  python <- if (reticulate::py_available()) reticulate::py_config()$python
  paste0(
    "cdconf needs Python 3.11 or later, with the Python packages cdconf and pandas. ",
    if (is.null(python)) "No Python was found: " else paste0(python, " lacks them: "),
    sub("[.]?\\s*$", ".", conditionMessage(error)),
    "\nIn a clone of cdconf, run `python -m pip install . pandas`. Then restart R, and call ",
    "Sys.setenv(RETICULATE_PYTHON = \"path/to/that/python\") before anything else."
  )
}

conformal_available <- function() {
  tryCatch(!is.null(bridge()), error = function(error) FALSE)
}

# `rows` are the places in the user's data of the rows that Python gets.
in_python <- function(name, arguments, rows = integer()) {
  found <- bridge()$call(name, arguments)
  for (text in found$warnings) {
    warning(in_r_words(text, rows), call. = FALSE)
  }
  if (!is.null(found$error)) {
    stop(in_r_words(found$error, rows), call. = FALSE)
  }
  found$value
}

# Python counts rows from 0.
in_r_words <- function(text, rows) {
  Encoding(text) <- "UTF-8"
  places <- gregexpr("(?<=\\b[Rr]ow |\\by\\[)[0-9]+\\b", text, perl = TRUE)
  counted <- as.numeric(regmatches(text, places)[[1]])
  shown <- ifelse(counted < length(rows), rows[counted + 1], counted)
  regmatches(text, places) <- list(format(shown, scientific = FALSE, trim = TRUE))
  words <- c(
    "confidence_level" = "level", "limits=None" = "limits = NULL", " of [XY]\\b" = "",
    "ConformalTabular's fit" = "conformal()", "ConformalTabular" = "conformal()",
    "ConformalLasso" = "conformal_lasso()", "ConformalStream" = "the command's --time",
    "[.]__init__\\(\\)" = "", "None or NaN" = "NA", "\\bNone\\b(?=[],])" = "NA",
    "pandas' tz_localize or polars' replace_time_zone" = "as.POSIXct()"
  )
  for (pattern in names(words)) {
    text <- gsub(pattern, words[[pattern]], text, perl = TRUE)
  }
  text
}

# A pointer into Python dies with the session, so a fit keeps its model as bytes too.
new_fit <- function(model, class, ...) {
  cache <- new.env(parent = emptyenv())
  cache$model <- model
  stored <- in_python("dump", list(model = model))
  structure(list(..., stored = stored, cache = cache), class = c(class, "conformal_fit"))
}

model_of <- function(fit) {
  bridge()
  if (reticulate::py_is_null_xptr(fit$cache$model)) {
    fit$cache$model <- in_python("load", list(data = fit$stored))
  }
  fit$cache$model
}
