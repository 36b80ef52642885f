\name{predict.conformal}
\alias{predict.conformal}
\alias{predict.conformal_lasso}
\title{Predict with Intervals}
\description{
Gives each new row a typical response, and an interval.
}
\usage{
\method{predict}{conformal}(object, newdata, level = 0.9, ..., side = "both",
  strata = NULL, assurance = NULL)

\method{predict}{conformal_lasso}(object, newdata, level = 0.9, ..., side = "both",
  strata = NULL)
}
\arguments{
\item{object}{A fit.}
\item{newdata}{A data frame, or a matrix for the Lasso. Columns are matched by name.}
\item{level}{The share of responses to cover.}
\item{...}{Not used.}
\item{side}{\code{"both"}, \code{"upper"}, \code{"lower"} or \code{"equal_tails"}.}
\item{strata}{Each row's label, if the fit had any. A column that was named in the fit is used again.}
\item{assurance}{The chance that this one fit covers at least the level. Without it, the level is
an average over fits.}
}
\value{
A data frame with a row for each of \code{newdata}'s, and the columns \code{.pred},
\code{.pred_lower} and \code{.pred_upper}. With several responses, each name ends in its response's.
}
\examples{
if (conformal_available()) {
  fit <- conformal(mpg ~ wt + hp, mtcars[-1, ])
  predict(fit, mtcars[1, ], level = 0.8, side = "upper")
}
}
