\name{conformal_lasso}
\alias{conformal_lasso}
\title{Fit the Full Conformal Lasso}
\description{
The method of Chen, Chun and Barber: the Lasso is refitted with each new row, on a grid of
responses. It suits wide and sparse matrices.
}
\usage{
conformal_lasso(x, y, ..., strata = NULL)
}
\arguments{
\item{x}{A dense matrix, or a sparse one of the package Matrix, without missing values.}
\item{y}{A response for each row. Rows without one are left out.}
\item{...}{Arguments of Python's \code{ConformalLasso}, such as \code{alpha = 0.1}, which is the
penalty (glmnet's \code{lambda}), \code{grid = 100} and \code{method = "exact"}.}
\item{strata}{A label for each row. The guarantee then holds within each label.}
}
\value{
A fit, as from \code{\link{conformal}}.
}
\examples{
if (conformal_available()) {
  x <- as.matrix(mtcars[-1])
  fit <- conformal_lasso(x[-(1:2), ], mtcars$mpg[-(1:2)])
  predict(fit, x[1:2, ])
}
}
