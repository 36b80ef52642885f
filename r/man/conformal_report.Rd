\name{conformal_report}
\alias{conformal_report}
\alias{print.conformal_report}
\alias{as.data.frame.conformal_report}
\title{Check a Fit on New Rows}
\description{
Says in plain words whether the coverage is within what chance allows, and looks for slices of the
rows that are covered less than the rest.
}
\usage{
conformal_report(fit, newdata, y = NULL, level = 0.9, by = NULL,
  side = "both", strata = NULL, assurance = NULL, plot = NULL)

\method{print}{conformal_report}(x, ...)

\method{as.data.frame}{conformal_report}(x, ...)
}
\arguments{
\item{fit}{A fit.}
\item{newdata}{Rows that it has not seen, with their responses.}
\item{y}{The responses, for the Lasso.}
\item{level, side, strata, assurance}{As in \code{\link{predict.conformal}}.}
\item{by}{A column's name, or a label for each row, whose slices are shown in any case.}
\item{plot}{A PNG, SVG or PDF file to draw the report in. It needs Python's matplotlib.}
\item{x}{A report.}
\item{...}{Not used.}
}
\value{
A list with the \code{coverage}, a \code{table} of slices and the \code{text} that is printed.
}
\examples{
if (conformal_available()) {
  odd <- seq(1, 1000, by = 2)
  fit <- conformal(stations ~ ., quakes[odd, ])
  conformal_report(fit, quakes[-odd, ])
}
}
