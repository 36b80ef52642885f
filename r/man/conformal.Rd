\name{conformal}
\alias{conformal}
\title{Fit Prediction Intervals to a Data Frame}
\description{
Fits a model whose intervals cover new responses at a chosen rate, if the new rows come from the
same population as these. Numbers, text, factors, dates, times and missing values need no preparing.
}
\usage{
conformal(formula, data, ..., strata = NULL, groups = NULL)
}
\arguments{
\item{formula}{The response and the predictors, as in \code{price ~ . - id}. Interactions are found
without being named. \code{cbind(a, b) ~ .} gives intervals that hold together.}
\item{data}{A data frame. Rows without a response are left out.}
\item{...}{Arguments of Python's \code{ConformalTabular}, such as \code{pilot = 0.5},
\code{limits = c(0, NA)}, \code{random_state = 1} and \code{n_jobs = 2}.}
\item{strata}{A column's name, or a label for each row. The guarantee then holds within each label.}
\item{groups}{A column's name, or the subject of each row, if a subject has several. The guarantee
is then for a new subject. A named column is left out of \code{.} in the formula.}
}
\details{
A term that is worked out from all the rows, such as \code{x - mean(x)} or \code{cut(x, 5)}, means
something else in new data. Use only terms that look at one row at a time, such as \code{log(x)}.
}
\value{
A fit for \code{\link{predict.conformal}}, \code{\link{summary.conformal_fit}} and
\code{\link{conformal_report}}. It can be saved by \code{saveRDS}, and holds the training rows.
}
\examples{
if (conformal_available()) {
  fit <- conformal(Ozone ~ ., airquality[-(1:3), ])
  predict(fit, airquality[1:3, ], level = 0.9)
}
}
